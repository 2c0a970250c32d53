/** Writes a run's folder: the config, scores, fields and summary, and the checkpoint for resuming the run. */

import { existsSync } from "node:fs";
import { mkdir, readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { stringify } from "yaml";
import { provenance } from "../backend/backend.ts";
import type { Cycling, Snapshot } from "../driver/cycling.ts";
import type { AssimilationResult } from "../driver/result.ts";
import { withoutFields } from "../driver/result.ts";
import { writeDataset } from "../io/datasets.ts";
import { fileIdentity } from "../io/file-identity.node.ts";
import { reasonFor, writeAtomically } from "../io/files.node.ts";
import { lockFolder } from "../io/folder-lock.node.ts";
import { stateDataset } from "../io/grid-datasets.ts";
import { RECORD_COUNT_OFFSET } from "../io/netcdf/classic-writer.ts";
import type { CycleDiagnostics } from "../scores/scores.ts";
import { InputError } from "../support/errors.ts";
import type { Mapping } from "../support/settings.ts";
import type { Archive } from "./archive.ts";
import { type Checkpoint, type Identity, readCheckpoint, writeCheckpoint } from "./checkpoint.node.ts";
import { differences } from "./differences.ts";
import { BEFORE_LAST, digestOfObservations, needsBeforeLast } from "./extension.node.ts";
import { type FieldSeries, fieldSeriesOf, modelTimeOf, smoothedDataset, timeOf } from "./field-series.ts";
import { type Extent, GrowingFile, type Layout } from "./growing-file.node.ts";
import { NETWORK_FILE, networkDataset } from "./network-file.ts";
import { PARAMETER_FILE, parameterDataset } from "./parameter-file.ts";
import { roundingOf } from "./run-identity.ts";
import { areOwnRows, type ScoreTable, scoreTable } from "./score-table.node.ts";

/** The version of the folder's format as a whole, which is recorded in summary.json. */
export const FOLDER_VERSION = 1;

const CHECKPOINT = "checkpoint.gyre";
const RUN_FILES: readonly string[] = [
  CHECKPOINT,
  BEFORE_LAST,
  "config.yaml",
  "scores.csv",
  "fields.nc",
  "smoothed.nc",
  "ensemble.nc",
  "samples.nc",
  NETWORK_FILE,
  PARAMETER_FILE,
  "summary.json",
  "report.html",
];

/**
 * A checkpoint is written this often, or less often if writing would take over CHECKPOINT_SHARE of the time.
 */
const CHECKPOINT_SECONDS = 2;
const CHECKPOINT_SHARE = 0.1;

/** What a finished run wrote at its end, which an extension makes stale. */
const ENDING_FILES: readonly string[] = [
  "summary.json",
  "report.html",
  "ensemble.nc",
  "samples.nc",
  NETWORK_FILE,
  PARAMETER_FILE,
];

/** The settings that hold a real run's table. */
const TABLES: readonly string[] = ["observations.file", "observations.table"];

export interface FolderOptions extends Pick<Identity, "config" | "inputs"> {
  /** The file that the config was read from, or a preset's name. */
  readonly source?: string;
  readonly resume?: boolean;
  readonly force?: boolean;
  readonly onWarning?: (message: string) => void;
}

export class RunFolder implements Archive {
  /** The cycle of the last checkpoint, or -1 if no cycle has been saved. */
  savedCycle: number;
  /** If the run is being given more cycles, this is how many it had. */
  private readonly formerCycles: number | undefined;
  private run!: Cycling;
  private identity!: Identity;
  private table!: ScoreTable;
  private series: FieldSeries[] = [];
  private readonly files = new Map<string, GrowingFile>();
  private dueAt = 0;
  private unlock: (() => Promise<void>) | undefined;

  private constructor(
    private readonly path: string,
    private readonly options: FolderOptions,
    private saved: Checkpoint | undefined,
    private readonly present: readonly string[],
  ) {
    this.savedCycle = saved?.progress?.snapshot.cycle ?? -1;
    this.formerCycles = isExtension(saved, options) ? Number(saved?.config.cycles) : undefined;
  }

  /** Examines the folder without changing it, and throws if this run may not write there or cannot resume. */
  static async inspect(path: string, options: FolderOptions): Promise<RunFolder> {
    if (path === "") throw new InputError("`out` is empty. Give a folder's name.");
    const present = await readdir(path).catch((error): string[] => {
      if (error.code === "ENOENT") return [];
      throw new InputError(
        `\`out\` ${path} cannot be used: ${existsSync(path) && error.code === "ENOTDIR" ? "it is a file" : reasonFor(error)}. Give a folder.`,
      );
    });
    const saved = options.resume ? await readCheckpoint(join(path, CHECKPOINT)) : undefined;
    const taken = RUN_FILES.filter((name) => present.includes(name));
    await spareInputs(path, taken, options, saved?.progress !== undefined);
    if (!saved && taken.length > 0 && !options.force) {
      throw new InputError(
        `\`out\` ${path} already holds ${taken.join(", ")}${options.resume ? ", and no checkpoint" : ""}. Choose another folder` +
          `${taken.includes(CHECKPOINT) ? ", add `resume` to go on," : ""} or add \`force\` to replace ${taken.length > 1 ? "them" : "it"}.`,
      );
    }
    if (saved) {
      // Input files are compared by their contents and not by their paths, so that they can be moved. The table of
      // an extension may have gained rows, and `attach` compares those that have been used.
      const free = isExtension(saved, options) ? ["cycles", ...(saved.observed ? TABLES : [])] : [];
      requireSame(path, [
        ...differences(saved.config, options.config, [...Object.keys(options.inputs), ...free]),
        ...changedInputs(saved, options, free),
      ]);
    }
    return new RunFolder(path, options, saved, present);
  }

  attach(run: Cycling): void {
    const { precision } = run.scheduler.backend;
    const { config, inputs, onWarning } = this.options;
    const device = roundingOf(run.scheduler.backend);
    const { saved } = this;
    if (saved && saved.precision !== precision)
      requireSame(this.path, [`precision was ${saved.precision} and is ${precision}`]);
    if (saved?.progress && saved.device !== device) {
      onWarning?.(
        `The run began on ${saved.device} and resumes on ${device}. They round differently, so its bits will not be an unbroken run's.`,
      );
    }
    const { experiment } = run;
    if (
      saved?.observed &&
      this.formerCycles &&
      saved.observed !== digestOfObservations(experiment, this.formerCycles)
    )
      requireSame(this.path, [`the observations up to cycle ${this.formerCycles} have changed`]);
    this.run = run;
    this.identity = {
      config,
      inputs,
      precision,
      device,
      observed: digestOfObservations(experiment, experiment.cycles),
    };
    this.series = fieldSeriesOf(run);
  }

  async open(): Promise<Snapshot | undefined> {
    const progress = await this.progressToResume();
    this.savedCycle = progress?.snapshot.cycle ?? -1;
    this.saved = undefined;
    await mkdir(this.path, { recursive: true }).catch((error) => {
      throw new InputError(
        `\`out\` ${this.path} cannot be made: ${reasonFor(error)}. Choose another folder.`,
      );
    });
    this.unlock = await lockFolder(
      this.path,
      `Another run is writing ${this.path}. Wait for it to end, or choose another folder.`,
    );
    // The checkpoint is written first. However early the run is killed, its files can then be told from files
    // that someone else put in the folder.
    if (!progress) await writeCheckpoint(this.at(CHECKPOINT), this.identity);
    const isStale = (name: string): boolean =>
      RUN_FILES.some(
        (own) =>
          new RegExp(`^\\.${own}\\.[0-9a-f-]{36}$`).test(name) ||
          (!progress && name === own && own !== CHECKPOINT),
      );
    for (const name of this.present.filter(isStale)) await rm(this.at(name), { force: true });
    if (!progress) await this.writeText("config.yaml", stringify(this.identity.config));

    // Any records past the checkpoint are those of a run of the former length.
    const [cycle, last] = [this.savedCycle, this.formerCycles ?? this.run.experiment.cycles];
    this.table = await scoreTable(
      this.run.experiment.model.fields,
      this.run.parameters?.names ?? [],
      progress && this.at("scores.csv"),
    );
    const scores: Layout = {
      header: Buffer.from(this.table.header),
      isOwnEnd: (before, after) => areOwnRows(before, after, cycle, last),
    };
    const layouts = this.series.map(({ file, header, followsOn }): [string, Layout] => [
      file,
      {
        header,
        countOffset: RECORD_COUNT_OFFSET,
        isOwnEnd: (_before, after) => followsOn(cycle, last, after),
      },
    ]);
    for (const [file, layout] of [["scores.csv", scores] as const, ...layouts])
      this.files.set(file, await GrowingFile.open(this.at(file), layout, progress?.files[file]));
    if (progress && this.formerCycles) await this.extend(progress);
    return progress?.snapshot;
  }

  async add(scores: CycleDiagnostics, isStopping: boolean): Promise<void> {
    const { time, isDate } = timeOf(this.run.experiment, scores.cycle);
    await this.files
      .get("scores.csv")
      ?.append(Buffer.from(this.table.row(scores, isDate ? new Date(time).toISOString() : time)));
    for (const { file, record } of this.series) {
      const bytes = await record();
      if (bytes) await this.files.get(file)?.append(bytes);
    }
    const { experiment } = this.run;
    if (scores.cycle === experiment.cycles - 1 && needsBeforeLast(experiment))
      await this.checkpoint(BEFORE_LAST);
    if (isStopping || performance.now() >= this.dueAt) await this.checkpoint();
  }

  resumeAdvice(): string {
    if (this.savedCycle < 0) return "";
    return `The checkpoint of cycle ${this.savedCycle} is whole, and \`resume\` goes on from it.`;
  }

  async finish(result: AssimilationResult): Promise<void> {
    // A finished run that is resumed only repeats its result.
    if (this.present.includes("summary.json") && this.dueAt === 0) return;
    const { experiment } = this.run;
    const [members, { samples, smoothed }] = [await this.run.members(), result];
    const times = [modelTimeOf(experiment, experiment.cycles)];
    const datasets = {
      "ensemble.nc":
        members && stateDataset(experiment.model, "last analysis ensemble", members, "member", times),
      "samples.nc":
        samples && stateDataset(experiment.model, "draws from the last analysis", samples, "member", times),
      "smoothed.nc": smoothed && smoothedDataset(experiment, smoothed),
      [PARAMETER_FILE]: parameterDataset(experiment, result),
      [NETWORK_FILE]: await networkDataset(this.run),
    };
    for (const [name, dataset] of Object.entries(datasets))
      if (dataset) await writeAtomically(this.at(name), await writeDataset(dataset));
    const summary = {
      format: "gyre-run",
      version: FOLDER_VERSION,
      ...provenance(this.run.scheduler.backend),
      ...withoutFields(result),
      config: this.identity.config,
    };
    await this.writeText(
      "summary.json",
      `${JSON.stringify({ ...summary, curve: undefined }, undefined, 2)}\n`,
    );
  }

  async close(): Promise<void> {
    for (const file of this.files.values()) await file.close();
    this.files.clear();
    await this.unlock?.();
  }

  /** An extension of a finished run goes back by one cycle, if the last would have gone otherwise in a longer run. */
  private async progressToResume(): Promise<Checkpoint["progress"]> {
    const { saved, formerCycles, path } = this;
    if (!saved || this.savedCycle !== formerCycles) return saved?.progress;
    const earlier = await readCheckpoint(this.at(BEFORE_LAST));
    if (earlier?.progress?.snapshot.cycle === formerCycles - 1) return earlier.progress;
    const { method } = this.run.experiment;
    if (!method.actsOnLastCycle?.(formerCycles)) return saved.progress;
    throw new InputError(
      `The run in ${path} cannot be extended: ${method.settings.name} closed its window early in the last cycle, and ${BEFORE_LAST} is missing. ` +
        "Run it again at its new length, with `force` in place of `resume`.",
      "resume",
    );
  }

  /** The summary goes first, so that the folder never passes for a finished run of the new length. */
  private async extend(progress: NonNullable<Checkpoint["progress"]>): Promise<void> {
    const isSmoothedAtEnd = this.run.filter.smoother?.kind === "fixed-interval";
    for (const name of [...ENDING_FILES, ...(isSmoothedAtEnd ? ["smoothed.nc"] : [])])
      await rm(this.at(name), { force: true });
    await writeCheckpoint(this.at(CHECKPOINT), { ...this.identity, progress });
    await this.writeText("config.yaml", stringify(this.identity.config));
    await rm(this.at(BEFORE_LAST), { force: true });
  }

  private async checkpoint(file = CHECKPOINT): Promise<void> {
    const began = performance.now();
    const files: Record<string, Extent> = {};
    for (const [name, file] of this.files) files[name] = await file.commit();
    await writeCheckpoint(this.at(file), {
      ...this.identity,
      progress: { snapshot: await this.run.snapshot(), files },
    });
    if (file !== CHECKPOINT) return;
    this.savedCycle = this.run.cycle;
    const now = performance.now();
    this.dueAt = now + Math.max(1000 * CHECKPOINT_SECONDS, (now - began) / CHECKPOINT_SHARE);
  }

  private writeText(name: string, text: string): Promise<void> {
    return writeAtomically(this.at(name), Buffer.from(text));
  }

  private at(name: string): string {
    return join(this.path, name);
  }
}

/** Throws if the run would overwrite one of its own inputs. `taken` lists the files that it would replace. */
async function spareInputs(
  path: string,
  taken: readonly string[],
  { config, inputs, source }: FolderOptions,
  isResumed: boolean,
): Promise<void> {
  const own = await Promise.all(taken.map((name) => fileIdentity(join(path, name))));
  const files = Object.keys(inputs).map((setting) => {
    const [section, key] = setting.split(".");
    return [setting, (config[section] as Mapping)[key]];
  });
  for (const [role, file] of isResumed ? files : [...files, ["its config", source]]) {
    // A truth that inherits the model's module names no file of its own.
    const identity = typeof file === "string" && (await fileIdentity(file));
    if (!identity || !own.includes(identity)) continue;
    const input = join(path, taken[own.indexOf(identity)]);
    const isRewrittenAlike = file === source && taken[own.indexOf(identity)] === "config.yaml";
    if (isRewrittenAlike && (await readFile(input, "utf8")) === stringify(config)) continue;
    throw new InputError(
      `\`out\` ${path} would replace ${input}, which this run reads as ${role}. Choose another folder.`,
    );
  }
}

function requireSame(path: string, changes: readonly string[]): void {
  if (changes.length === 0) return;
  throw new InputError(
    `The run in ${path} cannot resume with other settings: ${changes.slice(0, 8).join("; ")}. ` +
      "Restore them, choose another folder, or start again with `force` in place of `resume`.",
    "resume",
  );
}

function isExtension(saved: Checkpoint | undefined, { config }: FolderOptions): boolean {
  return Number(config.cycles) > Number(saved?.config.cycles);
}

function changedInputs(
  before: Pick<Identity, "inputs">,
  now: Pick<Identity, "inputs">,
  free: readonly string[],
): string[] {
  return Object.keys(now.inputs)
    .filter((key) => before.inputs[key] !== now.inputs[key] && !free.includes(key))
    .map((key) => `the file of ${key} has changed`);
}
