/** Races between Gyre's own integrations. */
import type { Backend } from "../src/backend/backend.ts";
import { openBackend } from "../src/backend/open.node.ts";
import { integration, KINDS, PER_STAGE } from "./contenders.ts";
import { type Contender, race } from "./race.ts";

/** Compares the tangent and the adjoint with the forecast, and two threads with one. */
export async function raceIntegrations(devices: readonly Backend[]): Promise<void> {
  for (const device of devices) {
    const contenders: Contender[] = [];
    for (const kind of KINDS) contenders.push(await integration(kind, device, kind, 129, 64));
    await race(`Integrations of 64 on ${device.backend}`, PER_STAGE, contenders);
  }
  const [one, two] = [await openBackend({ threads: 1 }), await openBackend({ threads: 2 })];
  await race("Forecast of 64 on cpu", PER_STAGE, [
    await integration("two threads", two, "forecast", 129, 64),
    await integration("one thread", one, "forecast", 129, 64),
  ]);
}

/** Checks that the time for one node and one column stays the same as the problem grows. */
export async function raceSizes(devices: readonly Backend[]): Promise<void> {
  for (const device of devices) {
    for (const kind of ["forecast", "tangent"] as const) {
      await race(`Scaling of the ${kind} on ${device.backend}`, PER_STAGE, [
        await integration("129 x 129, 16 columns", device, kind, 129, 16),
        await integration("129 x 129, 160 columns", device, kind, 129, 160),
        await integration("513 x 513, 16 columns", device, kind, 513, 16),
      ]);
    }
  }
}
