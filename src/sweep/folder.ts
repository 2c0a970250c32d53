/** A sweep's folder: a small file for each finished run, and the tables that are made from them. */
import { mkdir, readdir, readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { stringify } from "csv-stringify/sync";
import { reasonFor, writeAtomically } from "../io/files.node.ts";
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { detailedRuns, detailsOf } from "./details.ts";
import type { ChosenFigure } from "./figures.ts";
import { hashOf, identityWithPaths, keyOf, withoutPaths } from "./identity.ts";
import type { PlannedRun, SweepPlan } from "./plan.ts";
import { RECORD_VERSION, RUN_RECORD, type RunRecord } from "./records.ts";
import { type Row, type SweepTable, tabulateSweep } from "./table.ts";

const RESULTS = "results";
export const TABLES = ["table.csv", "runs.csv", "sweep.json"];

export class SweepFolder {
  readonly records = new Map<string, RunRecord>();

  /** The keys of the runs whose curves and networks are needed. Those of a large sweep would fill the memory. */
  private readonly detailed: ReadonlySet<string>;

  private constructor(
    private readonly path: string,
    private readonly plan: SweepPlan,
    private readonly figures: readonly ChosenFigure[],
  ) {
    this.detailed = new Set(detailedRuns(plan, figures).map(({ key }) => key));
  }

  static async open(path: string, plan: SweepPlan, figures: readonly ChosenFigure[]): Promise<SweepFolder> {
    const present = await readdir(path).catch((): string[] => []);
    const foreign = present.includes(RESULTS) ? undefined : TABLES.find((name) => present.includes(name));
    if (foreign)
      throw new InputError(`--out ${path} holds a ${foreign} that is not a sweep's. Choose another folder.`);
    await mkdir(join(path, RESULTS), { recursive: true }).catch((error) => {
      throw new InputError(`--out ${path} cannot be used: ${reasonFor(error)}. Give a folder.`);
    });
    const folder = new SweepFolder(path, plan, figures);
    await folder.refresh();
    await folder.findRecordsNamedByPaths();
    return folder;
  }

  async save(key: string, record: RunRecord, config: object): Promise<void> {
    await writeAtomically(
      join(this.path, RESULTS, `${key}.json`),
      Buffer.from(`${JSON.stringify({ ...record, config })}\n`),
    );
    this.keep(key, record);
  }

  private keep(key: string, record: RunRecord): void {
    this.records.set(
      key,
      this.detailed.has(key) ? record : { ...record, curve: undefined, network: undefined },
    );
  }

  /**
   * Other shards may be adding results meanwhile, so the tables are rewritten until no new result appears.
   */
  async writeTables(): Promise<SweepTable> {
    await this.refresh();
    for (;;) {
      const { table, runs } = tabulateSweep(this.plan, this.records);
      const details = detailsOf(this.plan, this.figures, this.records);
      const texts = [
        csvOf(table.rows),
        csvOf(runs),
        `${JSON.stringify({ ...table, details }, undefined, 1)}\n`,
      ];
      for (const [index, name] of TABLES.entries())
        await writeAtomically(join(this.path, name), Buffer.from(texts[index]));
      if (!(await this.refresh())) return table;
    }
  }

  /**
   * Loads new results from the folder, and returns whether there were any. A damaged one counts as not done.
   */
  private async refresh(): Promise<boolean> {
    const present = new Set(await readdir(join(this.path, RESULTS)));
    const before = this.records.size;
    for (const { key } of this.plan.runs) {
      if (this.records.has(key) || !present.has(`${key}.json`)) continue;
      const { data } = RUN_RECORD.safeParse(await this.read(`${key}.json`));
      if (data) this.keep(key, data);
    }
    return this.records.size > before;
  }

  /**
   * Loads the records whose names were hashed from the paths of files as well. Each holds the paths that it
   * was made with, so its name can be checked against today's digests even after the files have moved.
   */
  private async findRecordsNamedByPaths(): Promise<void> {
    const { runs, settings, precision } = this.plan;
    const affected = new Set(
      settings.filter(
        ({ config, digests, identity, measuresEnsemble }) =>
          !measuresEnsemble && identityWithPaths(config, digests) !== identity,
      ),
    );
    const wanted = new Map<string, PlannedRun[]>();
    for (const run of runs.filter(({ key, setting }) => affected.has(setting) && !this.records.has(key))) {
      const hash = hashOf(withoutPaths({ ...run.setting.config, seed: run.seed }));
      wanted.set(hash, [...(wanted.get(hash) ?? []), run]);
    }
    if (wanted.size === 0) return;
    for (const name of await readdir(join(this.path, RESULTS))) {
      if (!name.endsWith(".json") || this.records.has(basename(name, ".json"))) continue;
      const stored = await this.read(name).catch(() => undefined);
      const { data } = RUN_RECORD.safeParse(stored);
      if (!data || !isMapping(stored) || !isMapping(stored.config)) continue;
      const { seed: _seed, ...config } = stored.config;
      for (const { key, setting, seed } of wanted.get(hashOf(withoutPaths(stored.config))) ?? []) {
        if (name === `${keyOf(identityWithPaths(config, setting.digests), seed, precision)}.json`)
          this.keep(key, data);
      }
    }
  }

  private async read(name: string): Promise<unknown> {
    const path = join(this.path, RESULTS, name);
    const stored = await readFile(path, "utf8")
      .then(JSON.parse)
      .catch(() => undefined);
    if (stored?.version > RECORD_VERSION)
      throw new InputError(`${path} is from a later Gyre. Upgrade this one.`);
    return stored;
  }
}

/** Text that a spreadsheet would take for a formula is escaped. */
function csvOf(rows: readonly Row[]): string {
  return stringify([...rows], { header: true, escape_formulas: true });
}
