/** Keeps the service's live runs. They have a child process of their own, so that no step waits behind a long job. */
import { randomUUID } from "node:crypto";
import { mkdir, readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { writeAtomically } from "../io/files.node.ts";
import type { RunnerOptions } from "../runner/messages.ts";
import { Runner } from "../runner/runner.ts";
import { InputError, messageOf } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import { type Change, LiveFolder } from "./live-folder.ts";
import { LIVE_RUN, type LiveRun } from "./live-schemas.ts";
import type { LIVE_TASKS } from "./live-tasks.ts";
import { Refusal } from "./refusal.ts";
import type { Limits } from "./schemas.ts";
import { ID, REQUEST, receiveFile } from "./store.ts";
import { readUpload } from "./uploads.ts";

/** A live run exists once this file does. */
const STATE = "live.json";
const VERSION = 1;

/** The start of the name of a body on its way in or out. */
const PASSING = ".passing-";

type Tasks = typeof LIVE_TASKS;
type Asked = "change" | "field" | "saved" | "result";

export interface Answer<Name extends Asked> {
  readonly result: Awaited<ReturnType<Tasks[Name]>>["result"];
  readonly warnings: string[];
}

export class LiveRuns {
  private readonly runner: Runner<Tasks>;
  /** The order is that of their last use. */
  private readonly runs = new Map<string, LiveRun>();
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private starting = 0;
  private requests = 0;
  private isClosing = false;

  /** `forClient` rewords a message of the engine for the service's clients. */
  constructor(
    private readonly root: string,
    private readonly limits: Limits,
    options: RunnerOptions,
    private readonly forClient: (message: string) => string,
    private readonly onWarning: (message: string) => void,
  ) {
    this.runner = new Runner(new URL("./live-process.js", import.meta.url), options);
  }

  /** Lists the stored runs, which all start as saved. It removes what a crash left of unanswered requests. */
  async load(): Promise<void> {
    for (const id of (await readdir(this.root).catch(() => [])).filter((name) => ID.test(name))) {
      const path = join(this.root, id);
      const names = await readdir(path).catch(() => [STATE]);
      if (!names.includes(STATE)) {
        await rm(path, { recursive: true, force: true });
        continue;
      }
      for (const name of names.filter((own) => own.startsWith(PASSING)))
        await rm(join(path, name), { force: true });
      const stored = await readFile(join(path, STATE), "utf8")
        .then(JSON.parse)
        .catch(() => undefined);
      const { data } = LIVE_RUN.safeParse(stored);
      if (data && stored.version <= VERSION)
        this.runs.set(id, { ...data, id, status: "saved", cycle: await new LiveFolder(path).cycle() });
      else this.onWarning(`${path} is damaged or from a later Gyre, and is left alone.`);
    }
  }

  list(): LiveRun[] {
    return [...this.runs.values()].sort((left, right) => left.started.localeCompare(right.started));
  }

  get(id: string): LiveRun {
    const run = this.runs.get(id);
    if (run) return run;
    throw new Refusal(
      404,
      `There is no live run ${quote(id)}. GET /v1/live lists those that have not been deleted.`,
      "id",
    );
  }

  async start(body: Readable): Promise<LiveRun & { warnings: string[] }> {
    const { limits } = this;
    if (this.runs.size + this.starting >= limits.liveRuns)
      throw new Refusal(
        429,
        `The service holds its limit of ${limits.liveRuns} live runs. Delete one, or start it with a higher --max-live.`,
      );
    const id = randomUUID();
    const path = join(this.root, id);
    this.starting++;
    try {
      return await this.counted(async () => {
        await mkdir(path, { recursive: true });
        await receiveFile(join(path, REQUEST), readUpload(body, limits), true);
        await this.makeRoom();
        const warnings: string[] = [];
        const facts = await this.runner
          .run("start", { path, limits }, this.hearing(warnings))
          .catch((error) => this.refuse(error));
        const run: LiveRun = { id, ...facts, started: new Date().toISOString(), status: "active" };
        await this.store(run);
        this.touch(run);
        return { ...run, warnings };
      });
    } catch (error) {
      await this.runner.run("forget", path).catch(() => undefined);
      await rm(path, { recursive: true, force: true });
      throw error;
    } finally {
      this.starting--;
    }
  }

  /** Takes a step, or replaces a state, as `body` says. */
  change(id: string, change: Change, body: Readable): Promise<Answer<"change">> {
    return this.withFile(id, async (file) => {
      await receiveFile(file, readUpload(body, this.limits), false);
      return this.ask(id, "change", { change, file });
    });
  }

  /** Has the run write an answer that may be large to a file, and returns its bytes. */
  fetch<Name extends "field" | "saved">(
    id: string,
    name: Name,
    input: Omit<Parameters<Tasks[Name]>[0], "path" | "file">,
  ): Promise<Buffer<ArrayBuffer>> {
    return this.withFile(id, async (file) => {
      await this.ask(id, name, { ...input, file } as never);
      return readFile(file);
    });
  }

  result(id: string): Promise<Answer<"result">> {
    return this.counted(() => this.ask(id, "result", {}));
  }

  async remove(id: string): Promise<void> {
    this.get(id);
    this.runs.delete(id);
    clearTimeout(this.timers.get(id));
    this.timers.delete(id);
    await this.runner.run("forget", join(this.root, id)).catch(() => undefined);
    for (const path of [join(this.root, id, STATE), join(this.root, id)])
      await rm(path, { recursive: true, force: true, maxRetries: 5 });
  }

  /** Saves every run that is in memory. */
  async close(): Promise<void> {
    this.isClosing = true;
    for (const { id } of this.list()) await this.rest(id);
    this.runner.close();
  }

  private async ask<Name extends Asked>(
    id: string,
    name: Name,
    input: Omit<Parameters<Tasks[Name]>[0], "path">,
  ): Promise<Answer<Name>> {
    if (this.get(id).status === "saved") await this.makeRoom();
    this.touch(this.get(id));
    const warnings: string[] = [];
    const { result, cycle } = await this.runner
      .run<Asked>(name, { ...input, path: join(this.root, id) } as never, this.hearing(warnings))
      .catch((error) => {
        this.get(id);
        return this.refuse(error);
      });
    this.touch({ ...this.get(id), cycle });
    return { result, warnings } as Answer<Name>;
  }

  private withFile<Result>(id: string, use: (file: string) => Promise<Result>): Promise<Result> {
    const file = join(this.root, this.get(id).id, `${PASSING}${randomUUID()}`);
    return this.counted(() => use(file).finally(() => void rm(file, { force: true }).catch(() => undefined)));
  }

  private async counted<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.isClosing) throw new Refusal(503, "The service is stopping. Try again when it is back.");
    if (this.requests >= this.limits.uploads)
      throw new Refusal(
        429,
        `The live runs have their limit of ${this.limits.uploads} requests in hand. Try again shortly.`,
      );
    this.requests++;
    return work().finally(() => this.requests--);
  }

  /** Notes that a run is in use, and has it saved if it then lies idle. */
  private touch(run: LiveRun): void {
    this.runs.delete(run.id);
    this.runs.set(run.id, { ...run, status: "active" });
    clearTimeout(this.timers.get(run.id));
    this.timers.set(run.id, setTimeout(() => void this.rest(run.id), 1000 * this.limits.idleSeconds).unref());
  }

  /** Saves the runs that were used longest ago, until one more may be in memory. */
  private async makeRoom(): Promise<void> {
    const active = [...this.runs.values()].filter(({ status }) => status === "active");
    for (const { id } of active.slice(0, Math.max(0, active.length + 1 - this.limits.activeLiveRuns)))
      await this.rest(id);
  }

  private async rest(id: string): Promise<void> {
    const run = this.runs.get(id);
    if (run?.status !== "active") return;
    this.runs.set(id, { ...run, status: "saved" });
    await this.runner
      .run("rest", join(this.root, id))
      .catch((error) =>
        this.onWarning(`The live run ${id} keeps its steps, but was not saved: ${messageOf(error)}`),
      );
  }

  private store(run: LiveRun): Promise<void> {
    return writeAtomically(
      join(this.root, run.id, STATE),
      Buffer.from(JSON.stringify({ format: "gyre-live", version: VERSION, ...run })),
    );
  }

  private hearing(warnings: string[]): Parameters<Runner<Tasks>["run"]>[2] {
    return {
      onEvent: (event) => event.type === "warning" && warnings.push(this.forClient(event.data.message)),
    };
  }

  private refuse(error: unknown): never {
    const message = this.forClient(messageOf(error));
    if (!(error instanceof InputError)) throw new Refusal(422, `${message} Nothing has been changed.`);
    const statuses: Record<string, 400 | 404 | 409> = { body: 400, name: 404, cycle: 409 };
    throw new Refusal(statuses[error.field ?? ""] ?? 422, message, error.field);
  }
}
