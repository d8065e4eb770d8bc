// The keys of one model. models.ts checks how they combine.
import { z } from "zod";
import { raySchema, slurmSettings } from "./launchers.js";
import { section } from "./section.js";
import { SERVICE_NAMES } from "./services.js";

const SERVERS = ["vllm", "sglang", "llamacpp", "ollama", ...SERVICE_NAMES, "other"] as const;

const address = z
  .url({ protocol: /^https?$/, error: "expected an address such as http://localhost:8000/v1", abort: true })
  .refine((url) => {
    const { username, password, search } = new URL(url);
    return username + password + search === "";
  }, "an address cannot hold credentials or a query, since it is saved and shown. Name the key's variable in apiKeyEnv");

const variable = z
  .string()
  .regex(
    /^(?:[A-Z_][A-Z\d_]{0,63}|[a-z_]{1,63}|[A-Za-z_]\w{0,19})$/,
    "expected the name of an environment variable, not the key itself",
  );

const header = z
  .string()
  .regex(
    /^(?!(?:content-(?:length|type)|connection|transfer-encoding|proxy-authorization)$)[\w.-]+$/i,
    "expected the name of a header that spc does not set itself, such as X-Team",
  );

const parameter = z
  .string()
  .regex(/^(?!(?:model|messages)$)[a-z_\d]+$/, "expected an optional parameter as it is sent, such as top_p");

export const modelSettings = {
  url: z
    .array(address)
    .min(1)
    .optional()
    .describe(
      "The server listens at this OpenAI-compatible address, which usually ends in `/v1`. Give a list for several replicas; a hosted service other than Azure has a default.",
    ),
  server: z
    .enum(SERVERS)
    .default("other")
    .describe(
      "This names the server software or the hosted service, which decides how requests are written. Use `other` for any other OpenAI-compatible server.",
    ),
  model: z
    .string()
    .min(1)
    .optional()
    .describe("The server knows the model by this name. Every model that is called over HTTP needs it."),
  identity: z
    .array(z.coerce.string().min(1))
    .min(1)
    .optional()
    .describe(
      "This is your own name for the weights, which lets cached replies be reused when the `url` or `command` changes. Change it whenever the weights change.",
    ),
  apiKeyEnv: variable
    .optional()
    .describe(
      "The API key is read from this environment variable. At a hosted service's own address, the default is its usual variable, such as `OPENAI_API_KEY`.",
    ),
  headersEnv: z
    .record(header, variable)
    .optional()
    .describe(
      "Each entry names a further HTTP header and the environment variable that holds its value, as in `{ X-Team: TEAM_NAME }`.",
    ),
  prefix: z
    .enum(["auto", "native", "trimmed", "prompt"])
    .default("auto")
    .describe(
      "In a chat request, the solution so far is sent as the start of the reply (`native`), likewise but without its closing blank line (`trimmed`), or in the user's turn (`prompt`). `auto` chooses by `server`.",
    ),
  thinking: z
    .boolean()
    .optional()
    .describe(
      "This turns the model's thinking on or off, where its chat template or service has such a switch. Without it, the template's own default applies.",
    ),
  extraBody: z
    .record(z.string(), z.json())
    .default({})
    .describe(
      "These parameters are added to every request, and override spc's own. They are saved with the run, so put no secret in them.",
    ),
  omit: z.array(parameter).optional().describe("These request parameters are never sent, as in `[top_p, seed]`."),
  batch: z
    .boolean()
    .optional()
    .describe(
      "If true, `spc filter`, `sample`, `verify`, `eval` and the supervised start use OpenAI's Batch API, which is counted at half of `price`. The games never use it.",
    ),
  contextTokens: z
    .int()
    .positive()
    .optional()
    .describe(
      "Set this to the context window of a server that silently truncates prompts, so that a call which fills it counts as failed. On Ollama the default is 4096.",
    ),

  concurrency: z
    .int()
    .min(1)
    .max(10_000)
    .default(16)
    .describe(
      "Each replica gets up to this many requests at once. On a server that queues requests, set it somewhat above the number of slots.",
    ),
  requestsPerMinute: z
    .number()
    .positive()
    .optional()
    .describe("All replicas together get at most this many requests a minute."),
  tokensPerMinute: z
    .number()
    .positive()
    .optional()
    .describe(
      "All replicas together get at most this many tokens a minute. Each sample reserves its `maxTokens`, and gives back what it did not use.",
    ),
  timeoutSeconds: z
    .number()
    .positive()
    .max(86_400)
    .default(900)
    .describe("A reply that takes longer than this is tried once more, and then counts as a failed sample."),
  retries: z
    .int()
    .min(0)
    .max(100)
    .default(4)
    .describe(
      "After a server error, a dropped connection or broken JSON, a request is retried this many times, on another replica if there is one.",
    ),
  outageSeconds: z
    .number()
    .min(0)
    .default(120)
    .describe("If no replica answers for this long, the command stops with exit code 3 and can be resumed."),
  price: section({
    input: z.number().min(0).describe("A million prompt tokens cost this many dollars."),
    output: z.number().min(0).describe("A million generated tokens cost this many dollars."),
  })
    .optional()
    .describe("The log, `spc plan` and `budget.dollars` count costs by these prices."),

  checkpoint: z
    .string()
    .min(1)
    .optional()
    .describe(
      "Training starts from the weights in this folder or Hugging Face repository, and the embedded engine loads them. By default it is the value of `model`.",
    ),
  update: z
    .enum(["adapter", "weights", "restart"])
    .optional()
    .describe(
      "This says how the server of a trained model gets each new checkpoint. `adapter` loads a LoRA adapter on vLLM or SGLang, `weights` reloads all weights on SGLang, and `restart` runs `command` again.",
    ),
  command: z
    .array(z.coerce.string())
    .min(1)
    .optional()
    .describe(
      "spc starts the server with these arguments when it is needed, and stops it before training. It fills in `{checkpoint}` or `{gguf}` with the weights, `{name}` with a unique model name, and for replicas `{host}`, `{port}` and `{replica}`.",
    ),
  startSeconds: z
    .number()
    .positive()
    .default(900)
    .describe("A server that spc starts may take this long to answer. Time in a scheduler's queue does not count."),
  replicas: z
    .int()
    .min(1)
    .max(1024)
    .optional()
    .describe(
      "spc starts this many servers with `command`, each as a job, instead of using a `url`. They run on this machine unless `slurm` or `ray` is set.",
    ),
  slurm: section(slurmSettings).optional().describe("Each replica is submitted as a Slurm job with these settings."),
  ray: raySchema.optional().describe("Each replica is submitted as a Ray job with these settings."),
  orphanSeconds: z
    .number()
    .min(1)
    .optional()
    .describe("If spc is killed, a server that it started keeps running for this long. The default is 600."),
};
