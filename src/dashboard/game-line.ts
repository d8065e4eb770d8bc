// Extracts a game's id and facets from its line of games.jsonl, without parsing the whole line.
import { type GameFacets, type GameHead, gameFacets } from "./game-rows.js";

/** Quotes inside a JSON string are escaped, so this can only be the key. Most of a line comes after it. */
const REPLY = Buffer.from(',"reply":');

const TOP_UP = Buffer.from(',"topUp":true');
/** That key is among the last of a line, and only a few short ones can follow it. */
const TOP_UP_REACH = 256;

const ID = /^\{"id":"(\d+-\d+)"/;
const SOLVER = /,"solver":"([ !#-[\]-~]+)","tier":/;
const ENDING = /,"errorType":(?:"(\w+)"|null),"outcome":"(\w+)"$/;
const ENDING_LENGTH = 64;
const INTERNED = new Map<string, string>();

type Keys = Omit<GameFacets, "round" | "topUp"> & { id: string };

/** How many bytes come before the reply. */
export function headLength(line: Buffer): number {
  const reply = line.indexOf(REPLY);
  return reply === -1 ? line.lastIndexOf("}") : reply;
}

/** Regular expressions are several times as fast as JSON.parse. They fit the key order that spc writes; other lines are parsed. */
export function readGameKeys(line: Buffer, head: number): Keys & Pick<GameFacets, "topUp"> {
  const keys = matchHead(line.toString("latin1", 0, head)) ?? parseHead(line.toString("utf8", 0, head));
  return { ...keys, topUp: line.includes(TOP_UP, -TOP_UP_REACH) ? "yes" : "no" };
}

function matchHead(text: string): Keys | undefined {
  const id = ID.exec(text)?.[1];
  const solver = SOLVER.exec(text)?.[1];
  const ending = ENDING.exec(text.slice(-ENDING_LENGTH));
  if (!id || !solver || !ending) return undefined;
  return {
    id: copyString(id),
    solver: intern(solver),
    errorType: intern(ending[1] ?? "unnamed"),
    outcome: intern(ending[2]!),
  };
}

function parseHead(text: string): Keys {
  const game: GameHead = JSON.parse(`${text}}`);
  if (typeof game.problem !== "string" || !Array.isArray(game.prefix)) throw new Error("This is not a game.");
  return { id: game.id, ...gameFacets(game) };
}

/** In V8 a substring keeps its whole parent string in memory, and a copy does not. */
function copyString(text: string): string {
  return JSON.parse(`"${text}"`);
}

function intern(text: string): string {
  if (!INTERNED.has(text)) INTERNED.set(copyString(text), copyString(text));
  return INTERNED.get(text)!;
}
