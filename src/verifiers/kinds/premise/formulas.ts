// EVPV: how far the facts read from an image bear out what a solution claims about it.
import { count, groupBy, mean } from "../../../system/lists.js";

export type Fact = { confidence: number } & (
  | { category: "numeric"; entity: string; attribute: string; value: number }
  | { category: "relation"; type: string; entities: string[] }
  | { category: "structure"; type: string; parts: string[] }
);

/** The support of a claim that the facts say nothing about, or that fits no category. */
export const UNKNOWN = 0.5;
const EPSILON = 1e-6;
const SAME_ENTITY = 0.5;

const SYNONYMS = [
  ["perpendicular", "orthogonal", "right angle", "normal"],
  ["equal", "equals", "equality", "congruent", "same"],
  ["parallel"],
  ["incident", "incidence", "on", "lies on"],
  ["contains", "containment", "inside", "within"],
  ["tangent", "touches"],
  ["adjacent", "adjacency", "next to"],
];

/** From 0 to 1: the paper's equations 16 to 18. */
export function claimSupport(claim: Fact, facts: readonly Fact[], tolerance: number): number {
  const vocabulary = new Set(facts.flatMap((fact) => [...wordSet(entityNames(fact))]));
  if (![...wordSet(entityNames(claim))].some((word) => vocabulary.has(word))) return UNKNOWN;
  if (claim.category === "numeric") {
    const fact = findMatchingFact(claim, facts);
    return fact && relativeError(claim.value, fact.value) < tolerance ? fact.confidence : 0;
  }
  const overlapWith = (fact: Fact): number => {
    if (claim.category === "structure")
      return fact.category === "structure" ? jaccard(phraseSet(claim.parts), phraseSet(fact.parts)) : 0;
    const isAlike = fact.category === "relation" && normalizeRelation(fact.type) === normalizeRelation(claim.type);
    return isAlike ? jaccard(wordSet(claim.entities), wordSet(fact.entities)) : 0;
  };
  return Math.max(0, ...facts.map((fact) => overlapWith(fact) * fact.confidence));
}

/** The geometric mean, so that one contradicted claim sinks it. A solution that claims nothing is fully reliable. */
export function visualReliability(supports: readonly number[]): number {
  return supports.length === 0 ? 1 : Math.min(1, Math.exp(mean(supports.map((one) => Math.log(EPSILON + one)))));
}

/** Pulls a visual step's score towards one half, which is the paper's reward of 0, when reliability is low. */
export function gated(score: number, reliability: number, gate: { threshold: number; sharpness: number }): number {
  return 0.5 + (score - 0.5) / (1 + Math.exp(-gate.sharpness * (reliability - gate.threshold)));
}

/** From 0 to 3: the gold facts that are missed in each category, the error of the numbers, and the relations made up. */
export function factDistance(facts: readonly Fact[], gold: readonly Fact[], tolerance: number): number {
  const certain = facts.map((fact) => ({ ...fact, confidence: 1 }));
  const missed = [...groupBy(gold, ({ category }) => category).values()].map(
    (own) => count(own, (fact) => claimSupport(fact, certain, tolerance) <= UNKNOWN) / own.length,
  );
  const errors = gold.flatMap((fact) => {
    if (fact.category !== "numeric") return [];
    const other = findMatchingFact(fact, facts);
    return other ? Math.min(1, relativeError(fact.value, other.value)) : [];
  });
  const relations = (all: readonly Fact[]): string[] =>
    all.flatMap((fact) => (fact.category === "relation" ? normalizeRelation(fact.type) : []));
  const madeUp = relations(facts).map((type) => Number(!relations(gold).includes(type)));
  return [missed, errors, madeUp].reduce((total, part) => total + (part.length > 0 ? mean(part) : 0), 0);
}

type Numeric = Extract<Fact, { category: "numeric" }>;

/** The most confident fact about the same thing. One that names it exactly goes first, as "cone base radius" is not the cylinder's. */
function findMatchingFact(claim: Numeric, facts: readonly Fact[]): Numeric | undefined {
  const likeness = ({ entity }: Numeric): number => jaccard(wordSet([entity]), wordSet([claim.entity]));
  const isExact = (fact: Numeric): number => Number(likeness(fact) === 1);
  return facts
    .filter((fact) => fact.category === "numeric")
    .filter((fact) => likeness(fact) >= SAME_ENTITY)
    .filter(
      ({ attribute }) =>
        !attribute || !claim.attribute || normalizePhrase(attribute) === normalizePhrase(claim.attribute),
    )
    .sort((a, b) => isExact(b) - isExact(a) || b.confidence - a.confidence)[0];
}

function relativeError(claimed: number, read: number): number {
  return Math.abs(claimed - read) / Math.max(Math.abs(claimed), 1);
}

function entityNames(fact: Fact): string[] {
  return fact.category === "numeric" ? [fact.entity] : fact.category === "relation" ? fact.entities : fact.parts;
}

function normalizeRelation(type: string): string {
  const phrase = normalizePhrase(type).replace(/ to$/, "");
  return SYNONYMS.find((group) => group.includes(phrase) || group.includes(normalizePhrase(type)))?.[0] ?? phrase;
}

function normalizePhrase(text: string): string {
  return (text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []).filter((word) => word !== "the").join(" ");
}

function phraseSet(texts: readonly string[]): Set<string> {
  return new Set(texts.map(normalizePhrase));
}

function wordSet(texts: readonly string[]): Set<string> {
  return new Set(texts.flatMap((text) => normalizePhrase(text).split(" ")).filter(Boolean));
}

function jaccard(a: Set<string>, b: Set<string>): number {
  const shared = count([...a], (item) => b.has(item));
  return shared === 0 ? 0 : shared / (a.size + b.size - shared);
}
