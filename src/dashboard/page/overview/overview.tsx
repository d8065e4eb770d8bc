import type { VNode } from "preact";
import { Pending } from "../parts/blocks.js";
import { Choices, type Option } from "../parts/filters.js";
import type { UrlState } from "../url-state.js";
import { useRoute } from "../use-route.js";
import { Curves } from "./curves.js";
import { ErrorTypes } from "./error-types.js";
import { Assessments, RoundFindings } from "./findings.js";
import { Funnel } from "./funnel.js";
import { Headline } from "./headline.js";
import { Matrix } from "./matrix.js";
import { Ending, Progress } from "./progress.js";
import { CriticRecalls, RoundRates } from "./rates.js";
import { GpuHours, Spending } from "./spending.js";

export function OverviewView({ url }: { url: UrlState }): VNode {
  const { run } = url.query;
  const loaded = useRoute("overview", { run });
  const overview = loaded.data;
  if (!overview) return <Pending loaded={loaded} />;
  const { rounds, critics, warnings, fooling } = overview;
  const chosen = rounds.find(({ round }) => String(round) === url.query.round) ?? rounds.at(-1);
  const options = rounds.map(
    ({ round }): Option => [String(round), rounds.length > 4 ? String(round) : `Round ${round}`],
  );
  const picker = (): VNode | false =>
    rounds.length > 1 && (
      <Choices url={url} name="round" label="Round" options={options} current={String(chosen?.round)} />
    );
  return (
    <div class="stack">
      <Ending overview={overview} />
      <Headline overview={overview} />
      <Progress overview={overview} />
      {warnings.map((warning) => (
        <p key={warning} class="notice warning">
          {warning}
        </p>
      ))}
      <div class="columns">
        <CriticRecalls run={run} critics={critics} />
        <RoundRates run={run} rounds={rounds} />
      </div>
      <Assessments promotions={overview.promotions} generators={overview.generators} />
      {chosen && (
        <>
          <div class="columns">
            <Matrix run={run} rounds={rounds} />
            <ErrorTypes run={run} round={chosen} types={fooling[rounds.indexOf(chosen)]!} tools={picker()} />
          </div>
          <Funnel run={run} round={chosen} tools={picker()} />
          <RoundFindings round={chosen} tools={picker()} />
        </>
      )}
      <Curves url={url} curves={overview.curves} />
      <Spending spending={overview.spending} reused={overview.reused} />
      {overview.gpuHours && <GpuHours hours={overview.gpuHours} />}
    </div>
  );
}
