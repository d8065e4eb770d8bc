import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useRoute } from "../use-route.js";

/** A problem's images. They are numbered, since its text may refer to them so. */
export function ProblemImages({
  run,
  names = [],
}: {
  run: string | undefined;
  names: string[] | undefined;
}): VNode | null {
  if (names.length === 0) return null;
  return (
    <div class="pictures">
      {names.map((name, index) => (
        <ProblemImage key={`${index} ${name}`} run={run} name={name} label={`Image ${index + 1}`} />
      ))}
    </div>
  );
}

function ProblemImage({ run, name, label }: { run: string | undefined; name: string; label: string }): VNode {
  const { data, error } = useRoute("image", { run, name });
  const [large, setLarge] = useState(false);
  return (
    <figure>
      {data && "url" in data ? (
        <button
          type="button"
          aria-pressed={large}
          title={large ? "Shrink" : "Enlarge"}
          onClick={() => setLarge(!large)}
        >
          <img src={data.url} alt={`${label} of the problem`} />
        </button>
      ) : (
        <p class="step muted">{data?.missing ?? error ?? "Loading…"}</p>
      )}
      <figcaption class="muted">{label}</figcaption>
    </figure>
  );
}
