import type { VNode } from "preact";
import { escapeControls } from "../../../system/format.js";
import type { VerifiedSolution } from "../../api.js";
import { preview } from "../../listing.js";
import { toneColour } from "../parts/blocks.js";
import { type Branch, buildBranches } from "./branches.js";

export function ErrorTree({ chains, solution }: { chains: number[][]; solution: VerifiedSolution }): VNode {
  return (
    <section class="tree" aria-label="Tree of errors">
      <h3>Tree of errors</h3>
      <p class="about muted">Each error, and the steps that rest on it.</p>
      <Branches branches={buildBranches(chains)} solution={solution} />
    </section>
  );
}

function Branches({ branches, solution }: { branches: Branch[]; solution: VerifiedSolution }): VNode {
  return (
    <ul>
      {branches.map(({ steps, forks }) => (
        <li key={steps[0]}>
          <ol>
            {steps.map((step) => (
              <Node key={step} step={step} solution={solution} />
            ))}
          </ol>
          {forks.length > 0 && <Branches branches={forks} solution={solution} />}
        </li>
      ))}
    </ul>
  );
}

function Node({ step, solution }: { step: number; solution: VerifiedSolution }): VNode {
  const isError = solution.labels[step] === "incorrect";
  return (
    <li style={{ "--tone": toneColour(isError ? "bad" : "grey") }}>
      <button
        type="button"
        onClick={() => document.getElementById(`step-${step}`)?.scrollIntoView({ block: "center" })}
      >
        <span class="tag">
          Step {step + 1}
          {isError && ", incorrect"}
        </span>
        <span class="clipped source muted">{escapeControls(preview(solution.steps[step] ?? ""))}</span>
      </button>
    </li>
  );
}
