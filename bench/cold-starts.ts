/** Tables of the time and memory that whole commands take from cold. */
import type { Backend } from "../src/backend/backend.ts";
import { formatTable } from "../src/cli/text.ts";
import { formatBytes } from "../src/support/words.ts";
import { footprintOf, millionUnknowns } from "./footprint.ts";

/** Runs the whole of Sakov and Oke's experiment. */
export async function measureOcean(): Promise<void> {
  const { seconds, bytes, scores } = footprintOf(() => ["run", "sakov2008-qg", "--backend", "cpu"]);
  console.log(`\nsakov2008-qg on cpu, from cold: ${seconds.toFixed(0)} s, ${formatBytes(bytes)}, ${scores}`);
}

/** Runs the crosswell experiment with both of its filters. */
export async function measureCrosswell(): Promise<void> {
  const rows = ["fkf", "hikf"].map((name) => {
    const command = ["run", "li2014-crosswell", "--set", `method.name=${name}`, "--backend", "cpu"];
    const { seconds, bytes, scores } = footprintOf(() => command);
    return [name, seconds.toFixed(1), formatBytes(bytes), scores];
  });
  console.log(
    `\n${formatTable([["li2014-crosswell on cpu, from cold", "seconds", "peak resident memory", ""], ...rows])}`,
  );
}

/** Runs the small ocean and a forecast of a million unknowns on each back end. */
export async function measureFootprints(devices: readonly Backend[]): Promise<void> {
  const rows = devices.flatMap(({ backend }) =>
    [
      {
        name: `run qg-small on ${backend}`,
        ...footprintOf(() => ["run", "qg-small", "--backend", backend]),
      },
      { name: `1025 x 1025, 64 members on ${backend}`, ...millionUnknowns(backend) },
    ].map(({ name, seconds, bytes, scores }) => [name, seconds.toFixed(0), formatBytes(bytes), scores]),
  );
  console.log(`\n${formatTable([["From cold", "seconds", "peak resident memory", ""], ...rows])}`);
}
