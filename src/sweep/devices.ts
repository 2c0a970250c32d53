/** Tells apart the devices that made a sweep's runs, and notices when a sweep goes on with another. */
import type { Device } from "../backend/backend.ts";
import { groupBy } from "../support/arrays.ts";
import type { RunRecord } from "./records.ts";

const DETAILS = {
  driver: (driver: unknown) => `${driver}`,
  kernels: (kernels: unknown) => `${kernels} kernels`,
  threads: (threads: unknown) => `${threads} ${threads === 1 ? "thread" : "threads"}`,
} as const;

type Detail = keyof typeof DETAILS;

/** The fields of a record that say where it ran. */
export type Origin = Pick<RunRecord, "backend" | "adapter" | Detail>;

export function originOf({ backend, adapter }: Pick<Device, "backend" | "adapter">): Origin {
  const { name, driver, kernels, threads } = adapter;
  return { backend, adapter: name, driver, kernels, threads };
}

/**
 * Returns a function that names any of these origins. A name holds a detail only if two devices differ in
 * it, so an old record that lacks the detail is not taken for another device's.
 */
function namesAmong(origins: readonly Origin[]): (origin: Origin) => string {
  const plainName = ({ adapter, backend }: Origin): string => `${adapter} (${backend})`;
  const telling = new Map(
    Array.from(groupBy(origins, plainName), ([name, own]) => [
      name,
      (Object.keys(DETAILS) as Detail[]).filter(
        (detail) => new Set(own.flatMap((origin) => origin[detail] ?? [])).size > 1,
      ),
    ]),
  );
  return (origin) => {
    const details = (telling.get(plainName(origin)) ?? []).flatMap((detail) =>
      origin[detail] === undefined ? [] : DETAILS[detail](origin[detail]),
    );
    return `${origin.adapter} (${[origin.backend, ...details].join(", ")})`;
  };
}

/** Counts the runs of each device, under its name. */
export function countByDevice(runs: readonly Origin[], nameOf = namesAmong(runs)): Map<string, number> {
  return new Map(Array.from(groupBy(runs, nameOf), ([name, own]) => [name, own.length]));
}

/** Spells the counts, as in "4 runs from AMD EPYC (cpu) and 1 run from llvmpipe (webgpu)". */
export function describeRuns(runs: readonly Origin[], nameOf = namesAmong(runs)): string {
  return Array.from(
    countByDevice(runs, nameOf),
    ([name, count]) => `${count} ${count === 1 ? "run" : "runs"} from ${name}`,
  ).join(" and ");
}

/** Returns a function that is told of each device in use, and warns once of any that made none of `stored`. */
export function deviceWatcher(
  stored: readonly Origin[],
  folder: string,
  warn: (message: string) => void,
): (origin: Origin) => void {
  const seen = new Set<string>();
  return (origin) => {
    const key = JSON.stringify([
      origin.backend,
      origin.adapter,
      origin.driver,
      origin.kernels,
      origin.threads,
    ]);
    if (stored.length === 0 || seen.has(key)) return;
    seen.add(key);
    const nameOf = namesAmong([...stored, origin]);
    if (countByDevice(stored, nameOf).has(nameOf(origin))) return;
    warn(
      `The device has changed to ${nameOf(origin)}. ${folder} holds ${describeRuns(stored, nameOf)}, which Gyre does not run again. To measure this device alone, give another --out.`,
    );
  };
}
