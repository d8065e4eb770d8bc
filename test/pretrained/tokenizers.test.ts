// A prefix's tokens against those of the whole reply, on real tokenizers. SPC_TEST_TOKENIZERS may name a folder of more.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Tokenizer } from "@huggingface/tokenizers";
import { expect, test } from "vitest";
import { ChatTokenizer } from "../../src/models/embedded/tokenizer.js";
import { tokenizePrefix, tokenizePrefixContext, withoutStart } from "../../src/models/prefix-tokens.js";
import { run } from "../integration/parts/process.js";
import { trainerPython } from "../integration/parts/python.js";
import { type Json, workspace } from "../support/cli.js";
import { download, ONLINE } from "./parts.js";

const SMOLLM = "HuggingFaceTB/SmolLM2-135M-Instruct";
const ON_THE_HUB = [SMOLLM, "openai-community/gpt2", "EleutherAI/pythia-70m"];
// T5's and XLM-R's are left out: they have no line break, and so no way to separate steps.
const PROMPT = "User: How many are left?\nAssistant:\n";
/** Each reply is cut at every bar. */
const REPLIES = [
  "Tom has 6 shells.\n\n|He buys 4 more, so he has 6 + 4 = 10\n\n|The answer is \\boxed{10}.",
  "1. Add:\n   - 6 + 4 = 10.\n\n|2. Subtract: 10 - 3 = 7.\n|3. So 7 are left.",
  "**Step 1:** Expand.\n\n|$$\n|x^2 - 1 = 0\n|$$\n\n\n|So the roots are |plus and minus one.",
  "首先，计算 6 + 4 = 10。\n\n|然后减去 3。",
];

test("a prefix and a trainer's row have the tokens that the whole reply has", async () => {
  const space = workspace();
  const more = process.env.SPC_TEST_TOKENIZERS;
  const tokenizers: Record<string, string> = {};
  for (const name of ON_THE_HUB) tokenizers[name] = await download(name, ["tokenizer*.json"]);
  for (const name of more ? readdirSync(more) : []) tokenizers[name] = join(more!, name);
  space.write("cases.json", { tokenizers, prompt: PROMPT, replies: REPLIES.map((reply) => reply.replaceAll("|", "")) });
  const script = join(import.meta.dirname, "written_tokens.py");
  await run({ args: [await trainerPython(), script, space.path("cases.json"), space.path("out.json")], env: ONLINE });
  const expected = JSON.parse(space.read("out.json"));

  const wrongAlone: Record<string, number> = {};
  for (const [name, folder] of Object.entries(tokenizers)) {
    const tokenizer = new Tokenizer(JSON.parse(readFileSync(join(folder, "tokenizer.json"), "utf8")), {});
    const encode = (text: string): number[] => tokenizer.encode(text, { add_special_tokens: false }).ids;
    const decode = (ids: number[]): string => tokenizer.decode(ids, { clean_up_tokenization_spaces: false });
    const around = await tokenizePrefixContext(encode, PROMPT);
    wrongAlone[name] = 0;
    for (const [index, reply] of REPLIES.entries()) {
      const { whole, trained }: Json = expected[name][index];
      expect(trained, name).toEqual(whole);
      const parts = reply.split("|");
      for (let count = 1; count < parts.length; count++) {
        const prefix = parts.slice(0, count).join("");
        const tokens = [...encode(PROMPT), ...(await tokenizePrefix(encode, around, prefix)).tokens];
        expect(tokens, `${name} after ${JSON.stringify(prefix)}`).toEqual(whole.slice(0, tokens.length));
        expect(decode(tokens).trimEnd()).toBe(decode(encode(PROMPT + prefix)).trimEnd());
        wrongAlone[name] += Number(!withoutStart(whole, [...encode(PROMPT), ...encode(prefix)]));
      }
    }
  }
  console.log("Cuts at which a prefix that is tokenized alone has other tokens:", wrongAlone);
  expect(wrongAlone[SMOLLM]).toBeGreaterThan(0);
});

test("the embedded engine gives SmolLM2 two line feeds after a step", async () => {
  const tokenizer = new ChatTokenizer(await download(SMOLLM, ["tokenizer*.json"]));
  const prompt = { messages: [{ role: "user" as const, content: "How many?" }], prefix: "Tom has 6 shells.\n\n" };
  expect((await tokenizer.encodeWithPrefix(prompt)).tokens.slice(-2)).toEqual([198, 198]);
  expect(await tokenizer.needsAlignment(prompt)).toBe(true);
});
