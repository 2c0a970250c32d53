import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { basename, extname, join, resolve } from "node:path";
import { parseDeviceOptions } from "../../backend/options.ts";
import { InputError } from "../../support/errors.ts";
import { choose } from "../../support/settings.ts";
import { describeRuns, deviceWatcher, originOf } from "../../sweep/devices.ts";
import { INTERVAL, INTERVAL_METHOD, MIXED_DEVICES, shownColumns, spellCell } from "../../sweep/display.ts";
import { type ChosenFigure, planFigures, runsDrawnBy } from "../../sweep/figures.ts";
import { SweepFolder, TABLES } from "../../sweep/folder.ts";
import { type Collector, inputOf, runLocally, sweepRunner } from "../../sweep/local.ts";
import { type PlannedRun, planSweep } from "../../sweep/plan.ts";
import { describeUnfinished, parseShard, shardOf } from "../../sweep/shards.ts";
import { checkSlurmShard, slurmShard, slurmTask } from "../../sweep/slurm.ts";
import type { SweepTable } from "../../sweep/table.ts";
import { deviceOptionsOf, type JobFlags } from "../device-options.ts";
import { catchInterrupts } from "../interrupts.ts";
import { requireFolderName, spareInputs } from "../outputs.ts";
import { ProgressBar } from "../progress-bar.ts";
import { describeDevice, elapsedSeconds, printResult, warn } from "../shell.ts";
import { formatTable, printable } from "../text.ts";

interface Flags extends JobFlags {
  readonly out?: string;
  readonly shard?: string;
  readonly only?: string[];
  readonly queue?: string;
  readonly name: string;
  readonly cache: boolean;
}

const MOST_PRINTED_ROWS = 60;

/**
 * The tables are rewritten this often, so that a sweep can be inspected while it runs or after it is killed.
 */
const TABLE_MILLISECONDS = 60_000;

export async function sweep(path: string, flags: Flags): Promise<void> {
  const { queue: address, name, cache, out = `${basename(path, extname(path))}-results` } = flags;
  const device = deviceOptionsOf(flags);
  const { precision } = parseDeviceOptions(device);
  const plan = await planSweep(path, flags.set ?? [], precision, warn);
  const figures = planFigures(plan);
  const wanted = flags.only ? runsDrawnBy(plan, figuresNamed(figures, flags.only)) : plan.runs;
  checkSlurmShard(flags.shard, process.env);
  const given = flags.shard === "slurm" ? slurmTask(process.env) : parseShard(flags.shard ?? "1/1");
  if (flags.out !== undefined) await requireFolderName(out, "sweep.json");
  await spareInputs(
    TABLES.map((table) => join(out, table)),
    [["the sweep", path]],
  );
  const folder = await SweepFolder.open(out, plan, figures);
  const shard = "job" in given ? await slurmShard(given, out) : given;
  const runs = [...new Map(wanted.map((run) => [run.key, run])).values()];
  const share = shardOf(runs, shard);
  const waiting = share.filter(({ key }) => !folder.records.has(key));
  if (waiting.length < share.length)
    process.stderr.write(`${share.length - waiting.length} of ${share.length} runs are done already\n`);

  const bar = new ProgressBar(process.stderr);
  const onWarning = (message: string): void => {
    bar.close();
    warn(message);
  };
  const tally = { ran: 0, skipped: share.length - waiting.length, failed: 0, kernelsCompiled: 0, spinUps: 0 };
  const show = (): void =>
    bar.update({ phase: "sweeping", done: tally.ran + tally.failed, total: waiting.length });
  const noticeDevice = deviceWatcher([...folder.records.values()], out, onWarning);
  await folder.writeTables();
  let tabulatedAt = performance.now();
  const collector: Collector = {
    async save(run, record) {
      noticeDevice(record);
      await folder.save(run.key, record, inputOf(run).config);
      tally.ran++;
      tally.kernelsCompiled += record.prepared.kernels;
      tally.spinUps += record.prepared.spinUps;
      show();
      if (performance.now() - tabulatedAt < TABLE_MILLISECONDS) return;
      await folder.writeTables();
      tabulatedAt = performance.now();
    },
    fail(run, message) {
      tally.failed++;
      onWarning(`${describeRun(run)} failed: ${printable(message)}`);
      show();
    },
  };
  const runner = sweepRunner({ device: { ...device, size: plan.size }, cache });
  const { signal, listen, release } = catchInterrupts(
    () => "Finished runs are kept, and the same command goes on with the rest.",
  );
  listen();
  try {
    if (waiting.length > 0 && address !== undefined) {
      const { runOnQueue } = await import("../../sweep/queue.ts");
      const owner = createHash("sha256")
        .update(
          `${hostname()} ${resolve(out)} ${"job" in given ? `${shard.index}/${shard.count}` : flags.shard}`,
        )
        .digest("hex")
        .slice(0, 12);
      await runOnQueue(waiting, collector, { address, name, precision, owner, signal, onWarning });
    } else if (waiting.length > 0) {
      const opened = await runner.run("open", null);
      process.stderr.write(`${describeDevice(opened)}\n`);
      noticeDevice(originOf(opened));
      show();
      await runLocally(runner, waiting, collector, signal);
    } else if (address === undefined) {
      // Stored results must not pass for this device's. A finished sweep needs no device, so none need open.
      const opened = await runner.run("open", null).catch(() => undefined);
      if (opened) noticeDevice(originOf(opened));
    }
  } catch (error) {
    await folder.writeTables().catch(() => undefined);
    throw error;
  } finally {
    release();
    runner.close();
    bar.close();
  }
  const table = await folder.writeTables();
  if (table.adapters.length > 1)
    warn(`${MIXED_DEVICES} The folder holds ${describeRuns([...folder.records.values()])}.`);
  printResult(flags, { ...table, ...tally, out, seconds: elapsedSeconds() }, () => describe(table, out));
  const unfinished = describeUnfinished(
    runs.map(({ key }) => folder.records.has(key)),
    shard,
  );
  if (unfinished) process.stderr.write(`${unfinished}\n`);
  if (tally.failed === 0) return;
  process.stderr.write(`error: ${tally.failed} runs failed. The same command tries them again.\n`);
  process.exitCode = 1;
}

function figuresNamed(figures: readonly ChosenFigure[], names: readonly string[]): ChosenFigure[] {
  if (figures.length === 0)
    throw new InputError("--only names a figure, and the sweep's file has none. List some under figures.");
  const byName = Object.fromEntries(figures.map((figure) => [figure.name, figure]));
  return names.map((name) => choose(byName, name, "--only figure"));
}

function describeRun({ setting: { label, values }, seed }: PlannedRun): string {
  return printable(`${label} with ${JSON.stringify(values)}, seed ${seed},`);
}

function describe(table: SweepTable, out: string): string {
  const { rows, runs } = table;
  const columns = shownColumns(table);
  const shown = rows
    .slice(0, MOST_PRINTED_ROWS)
    .map((row) => columns.map((column) => printable(spellCell(table, row, column))));
  const troubled = rows.slice(shown.length).filter((row) => row.diverged || row.broke_down).length;
  const remark = troubled > 0 ? `, of which ${troubled} have runs that diverged or broke down` : "";
  return [
    formatTable([columns, ...shown]),
    ...(rows.length > shown.length ? [`and ${rows.length - shown.length} more rows${remark}`] : []),
    "",
    ...(columns.includes(INTERVAL) ? [INTERVAL_METHOD] : []),
    `${runs.done} of ${runs.planned} runs are done. The table is ${join(out, "table.csv")}; "gyre report ${out}" draws it.`,
  ].join("\n");
}
