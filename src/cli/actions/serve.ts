import { once } from "node:events";
import type { Command } from "commander";
import { z } from "zod";
import { readInput } from "../../io/files.node.ts";
import { decodeText } from "../../io/text.ts";
import { DEFAULT_LIMITS } from "../../server/schemas.ts";
import { startService } from "../../server/service.ts";
import { byteSize, parseSettings, positiveNumber, wholeNumber } from "../../support/settings.ts";
import { deviceOptionsOf, type JobFlags } from "../device-options.ts";
import { catchInterrupts } from "../interrupts.ts";
import { describeDevice, flagOf, printResult, warn } from "../shell.ts";

interface Flags extends JobFlags {
  readonly host: string;
  readonly jobs: string;
  readonly tokenFile?: string;
  readonly allowHost?: string[];
  readonly allowOrigin?: string[];
  readonly cache: boolean;
}

const NUMBERS = z.object({
  /** The port to listen on, by default 8642. With 0, the system chooses a free one. */
  port: wholeNumber(0, 65_535),
  /** The largest body of a request, in bytes or as a size with a unit. The default is 64 MB. */
  maxBody: byteSize().optional(),
  /** The most jobs that may be waiting or running. The default is 100. */
  maxQueue: wholeNumber(1, 10_000).optional(),
  /** The most jobs that are kept, including those that have ended. The default is 1000. */
  maxJobs: wholeNumber(1, 100_000).optional(),
  /** The most live runs that are kept. The default is 32. */
  maxLive: wholeNumber(1, 10_000).optional(),
  /** The seconds after which a live run that is not used is saved, and leaves memory. The default is 60. */
  idle: wholeNumber(1, 86_400).optional(),
  /** The most work in one run: unknowns times model steps, over all integrations. The default is 1e12. */
  maxWork: positiveNumber().optional(),
  /** The seconds for which an upload may send nothing. The default is 30. */
  uploadTimeout: wholeNumber(1, 3600).optional(),
});

export async function serve(flags: Flags, command: Command): Promise<void> {
  const { port, maxBody, maxQueue, maxJobs, maxLive, idle, maxWork, uploadTimeout } = parseSettings(
    NUMBERS,
    flags,
    flagOf,
  );
  const { tokenFile, host, cache, allowHost: hosts = [], allowOrigin: origins = [] } = flags;
  const token =
    tokenFile === undefined
      ? process.env.GYRE_TOKEN || undefined
      : decodeText(await readInput(tokenFile, `--token-file ${tokenFile}`, 4096)).trim();
  const limits = {
    ...DEFAULT_LIMITS,
    bodyBytes: maxBody ?? DEFAULT_LIMITS.bodyBytes,
    queuedJobs: maxQueue ?? DEFAULT_LIMITS.queuedJobs,
    storedJobs: maxJobs ?? DEFAULT_LIMITS.storedJobs,
    liveRuns: maxLive ?? DEFAULT_LIMITS.liveRuns,
    idleSeconds: idle ?? DEFAULT_LIMITS.idleSeconds,
    work: maxWork ?? DEFAULT_LIMITS.work,
    silenceSeconds: uploadTimeout ?? DEFAULT_LIMITS.silenceSeconds,
  };
  const version = command.parent?.version() as string;
  const service = await startService({
    host,
    port,
    token,
    hosts,
    origins,
    limits,
    version,
    cache,
    folder: flags.jobs,
    device: deviceOptionsOf(flags),
    onWarning: warn,
  });
  const interrupts = catchInterrupts(() => "");
  interrupts.listen();
  process.stderr.write(`${describeDevice(service.device)}\n`);
  printResult(
    flags,
    { url: service.url },
    () =>
      `Serving ${service.url}/v1, described at /v1/openapi.json. Jobs are kept in ${flags.jobs}, and listed at ${service.url}/`,
  );
  await once(interrupts.signal, "abort");
  await service.close();
}
