import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useRoute } from "../use-route.js";
import { Prose } from "./prose.js";

/** The images are numbered, since the text may refer to them so. */
export function Problem({
  run,
  text,
  images = [],
}: {
  run: string | undefined;
  text: string;
  images?: string[];
}): VNode {
  return (
    <>
      <h3>Problem</h3>
      {images.length > 0 && (
        <div class="pictures">
          {images.map((name, index) => (
            <ProblemImage key={`${index} ${name}`} run={run} name={name} label={`Image ${index + 1}`} />
          ))}
        </div>
      )}
      <Prose text={text} />
    </>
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
