/** Decides whether `gyre analyse` works in memory or through a folder, and who solves its tiles. */
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { access, constants, statfs } from "node:fs/promises";
import { hostname } from "node:os";
import { dirname, join, resolve } from "node:path";
import { z } from "zod";
import { type AnalysisSettings, needsOneState } from "../../analysis/settings.ts";
import { digestOf, isWorkFolder, WorkFolder } from "../../analysis/work-folder.node.ts";
import type { Device } from "../../backend/backend.ts";
import { lockFolder } from "../../io/folder-lock.node.ts";
import { changesOf, inMemory, TILE_VALUES, type Workplace } from "../../methods/core/tiles.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { Values } from "../../support/precision.ts";
import { type JobOptions, reportProgress } from "../../support/progress.ts";
import { parseBytes, parseSettings, wholeNumber } from "../../support/settings.ts";
import { formatBytes } from "../../support/words.ts";
import { parseShard, type Shard, shardOf } from "../../sweep/shards.ts";
import { checkSlurmShard, slurmShard, slurmTask } from "../../sweep/slurm.ts";
import { catchInterrupts } from "../interrupts.ts";
import { flagOf } from "../shell.ts";
import type { Destinations } from "./destinations.ts";
import type { AnalyseFlags } from "./flags.ts";
import type { ObservationFiles, OpenedArrays } from "./inputs.ts";

const DEFAULT_BUDGET = 2e9;

/** In memory, a value takes up to this many bytes for its copy and its change, and they may have half the budget. */
const BYTES_IN_MEMORY = 16;

/** While its tile is solved, a value takes about this many bytes, and the tile may have a quarter of the budget. */
const BYTES_IN_TILE = 32;

const LEAST_TILE_VALUES = 2 ** 12;

/** In a folder there are at least this many tiles, so that there is something to share and to resume. */
const LEAST_TILES = 16;

export interface TileCounts {
  readonly count: number;
  /** The number that this process had solved, and not found in the folder. */
  readonly solved: number;
}

/** Ends a task of a job array that is not the one to write the output. */
export class LeftToOthers {
  constructor(
    readonly tiles: TileCounts & { readonly left: number },
    readonly shard: Shard,
  ) {}
}

export interface Work {
  readonly folder?: WorkFolder;
  /** Says how the state was cut, once the tiles are solved. */
  readonly counts: { tiles?: TileCounts };
  /** Notes the observations' contents, on which saved tiles depend, and hands them back. */
  noting(observations: ObservationFiles): ObservationFiles;
  workplace(device: Device, job: JobOptions): Workplace;
  /** After a failure, the folder is kept if another process or a later start could use it. */
  close(isDone: boolean): Promise<void>;
}

export async function planWork(
  flags: AnalyseFlags,
  settings: AnalysisSettings,
  inputs: readonly OpenedArrays[],
  destinations: Destinations,
): Promise<Work> {
  const { tiles: leastTiles } = parseSettings(
    z.object({ tiles: wholeNumber(1, 100_000).optional() }),
    flags,
    flagOf,
  );
  const asked = (["tiles", "shard", "queue"] as const).find((key) => flags[key] !== undefined);
  if (asked && needsOneState(settings))
    throw new InputError(
      `${flagOf(asked)} is for the ensemble methods, and ${settings.method} analyses the whole state at once. Leave it out.`,
    );
  checkSlurmShard(flags.shard, process.env);
  const given =
    flags.shard === undefined
      ? undefined
      : flags.shard === "slurm"
        ? slurmTask(process.env)
        : parseShard(flags.shard);
  const budget = flags.memory === undefined ? DEFAULT_BUDGET : parseBytes(flags.memory);
  const tileValues = Math.max(
    LEAST_TILE_VALUES,
    Math.min(TILE_VALUES, Math.floor(budget / 4 / BYTES_IN_TILE)),
  );
  const values = sum(inputs.map((own) => own.values));
  const path = await workPath(flags.out, destinations);
  const isResumed = isWorkFolder(path);
  const counts: Work["counts"] = {};
  const progress = (job: JobOptions, done: number, total: number): void => {
    if (total > 1) reportProgress(job, { phase: "analysing", done, total });
  };
  if (needsOneState(settings) || !(asked || isResumed || BYTES_IN_MEMORY * values > budget / 2)) {
    const workplace = (_: Device, job: JobOptions): Workplace =>
      inMemory((done, count) => {
        counts.tiles = { count, solved: done };
        progress(job, done, count);
      }, tileValues);
    return { counts, noting: (observations) => observations, workplace, close: async () => undefined };
  }

  if (!isResumed) await requireRoom(dirname(path), values);
  const folder = await WorkFolder.open(path, new Map(inputs.map(({ label, stamp }) => [label, stamp])));
  const shard = given && ("job" in given ? await slurmShard(given, path) : given);
  const unlock = shard
    ? undefined
    : await lockFolder(path, `Another analysis is working in ${path}. Wait for it, or choose another --out.`);
  if (!shard) folder.sweepUp();
  // These flags say how the members' files are read, and are not among the settings.
  const causes: unknown[] = [settings, flags.variable, flags.memberDim, flags.mask, flags.periodic];
  const workplace = (device: Device, job: JobOptions): Workplace => ({
    tileValues,
    leastTiles: leastTiles ?? LEAST_TILES,
    async solve(tiles) {
      const saved = folder.tilesOf(tiles, JSON.stringify(causes));
      if (saved.hasOthers)
        job.onWarning?.(
          `${path} holds tiles from other inputs or settings, and they are not used.${shard ? " Every shard must be given the same files and settings." : ""}`,
        );
      const share = shard ? shardOf(range(tiles.count), shard) : range(tiles.count);
      const missing = new Set(saved.missing());
      const wanted = share.filter((tile) => missing.has(tile));
      if (shard && shard.count > tiles.count)
        job.onWarning?.(
          `There are ${tiles.count} tiles for ${shard.count} shards, so some have nothing to do. Give more --tiles.`,
        );
      let done = share.length - wanted.length;
      const save = async (tile: number, changes: Values): Promise<void> => {
        await saved.save(tile, changes);
        progress(job, ++done, share.length);
      };
      progress(job, done, share.length);
      if (flags.queue === undefined)
        for (const tile of wanted) await save(tile, await changesOf(tiles, tile));
      else {
        const { solveOnQueue } = await import("../../sweep/tile-queue.ts");
        const { signal, listen, release } = catchInterrupts(
          () => "Finished tiles are kept, and the same command goes on with the rest.",
        );
        const owner = createHash("sha256")
          .update(`${hostname()} ${resolve(path)} ${saved.identity}`)
          .digest("hex")
          .slice(0, 24);
        const options = {
          address: flags.queue,
          name: flags.name,
          precision: device.precision,
          owner,
          signal,
        };
        listen();
        await solveOnQueue(tiles, wanted, save, {
          ...options,
          onWarning: (message) => job.onWarning?.(message),
        }).finally(release);
      }
      await saved.settle();
      counts.tiles = { count: tiles.count, solved: wanted.length };
      const left = saved.missing().length;
      // The shard that writes the output removes the folder, and may have done so already.
      if (shard && (left > 0 || !(await saved.claim(shard.index, shard.count))))
        throw new LeftToOthers({ ...counts.tiles, left: existsSync(path) ? left : 0 }, shard);
      return saved.read;
    },
  });
  return {
    folder,
    counts,
    noting(observations) {
      const { sources, footprints } = observations;
      for (const { bytes } of [...sources, ...(footprints ? [footprints] : [])])
        causes.push(digestOf([bytes]));
      return observations;
    },
    workplace,
    async close(isDone) {
      folder.abandonCopies();
      if (isDone || (!shard && !folder.hasTiles)) await folder.remove();
      await unlock?.();
    },
  };
}

/** The tiles lie beside --out, unless that is a folder whose parent is not the user's to write in, as /scratch is not. */
async function workPath(out: string, { folder }: Destinations): Promise<string> {
  const beside = `${out.replace(/(?<=.)[\\/]+$/, "").replace(/^\.{1,2}$/, (own) => resolve(own))}.tiles`;
  if (folder === undefined || !existsSync(folder)) return beside;
  return access(dirname(beside), constants.W_OK).then(
    () => beside,
    () => join(folder, "analysis.tiles"),
  );
}

/** The changes alone take four bytes for each value, and a small compressed file can declare any number of those. */
async function requireRoom(folder: string, values: number): Promise<void> {
  const { bavail, bsize } = await statfs(folder).catch(() => ({
    bavail: Number.POSITIVE_INFINITY,
    bsize: 1,
  }));
  if (4 * values <= bavail * bsize) return;
  throw new InputError(
    `The inputs hold ${values} values, whose tiles need at least ${formatBytes(4 * values)} beside --out, and that disk has ${formatBytes(bavail * bsize)} free. Choose another disk, or take fewer variables, levels or members at a time.`,
  );
}
