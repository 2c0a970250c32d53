import { once } from "node:events";
import type { Command } from "commander";
import { z } from "zod";
import { readInput } from "../../io/files.node.ts";
import { decodeText } from "../../io/text.ts";
import { byteSize, parseSettings, positiveNumber, wholeNumber } from "../../support/settings.ts";
import { catchInterrupts } from "../interrupts.ts";
import {
  addDeviceOptions,
  collect,
  describeDevice,
  deviceOptionsOf,
  flagOf,
  type JobFlags,
  numberOption,
  printResult,
  warn,
} from "../shell.ts";

interface Flags extends JobFlags {
  readonly host: string;
  readonly jobs: string;
  readonly tokenFile?: string;
  readonly allowHost?: string[];
  readonly allowOrigin?: string[];
  readonly cache: boolean;
}

const NUMBERS = z.object({
  port: wholeNumber(0, 65_535),
  maxBody: byteSize().optional(),
  maxQueue: wholeNumber(1, 10_000).optional(),
  maxJobs: wholeNumber(1, 100_000).optional(),
  maxWork: positiveNumber().optional(),
});

export function addServe(program: Command): void {
  addDeviceOptions(
    program.command("serve").description("run experiments and analyses for other programs, over HTTP"),
  )
    .option("--host <address>", "where to listen; anything but loopback needs a token", "127.0.0.1")
    .option("--port <number>", "0 takes any that is free", numberOption, 8642)
    .option("--jobs <folder>", "where jobs are kept", "gyre-jobs")
    .option("--token-file <file>", "holds the token that requests must bear (or set GYRE_TOKEN)")
    .option("--allow-origin <origin>", "a web page that may call it; repeatable", collect)
    .option("--allow-host <name>", "a further name by which it is reached; repeatable", collect)
    .option("--max-body <size>", "of a request (default: 64MB)")
    .option("--max-queue <count>", "jobs waiting or running (default: 100)", numberOption)
    .option("--max-jobs <count>", "jobs kept (default: 1000)", numberOption)
    .option("--max-work <steps>", "of one run, in unknowns times steps (default: 1e12)", numberOption)
    .option("--no-cache", "keep no spin-ups on disk")
    .action(async (flags: Flags) => {
      const { port, maxBody, maxQueue, maxJobs, maxWork } = parseSettings(NUMBERS, flags, flagOf);
      const { tokenFile, host, cache, allowHost: hosts = [], allowOrigin: origins = [] } = flags;
      const token =
        tokenFile === undefined
          ? process.env.GYRE_TOKEN || undefined
          : decodeText(await readInput(tokenFile, `--token-file ${tokenFile}`, 4096)).trim();
      const [{ startService }, { DEFAULT_LIMITS: usual }] = await Promise.all([
        import("../../server/service.ts"),
        import("../../server/schemas.ts"),
      ]);
      const limits = {
        ...usual,
        bodyBytes: maxBody ?? usual.bodyBytes,
        queuedJobs: maxQueue ?? usual.queuedJobs,
        storedJobs: maxJobs ?? usual.storedJobs,
        work: maxWork ?? usual.work,
      };
      const version = program.version() as string;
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
        () => `Serving ${service.url}/v1, described at /v1/openapi.json. Jobs are kept in ${flags.jobs}.`,
      );
      await once(interrupts.signal, "abort");
      await service.close();
    });
}
