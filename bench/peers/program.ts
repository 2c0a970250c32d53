/**
 * Runs a peer that is a program of its own, and that stays alive between samples so that it can take turns.
 *
 * The program gets a folder, the number of columns and the number of threads as its last arguments. The folder
 * holds each input of the problem as raw float32, in `state.f32`, `members.f32` and `vectors.f32`. The program
 * answers each line of its input with one line:
 *
 *     check KIND   It prepares the integration, writes the result to `result.f32`, and remarks on how it works.
 *     time KIND    It runs the integration once, and gives the seconds that this took.
 */
import { spawn } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { RunError } from "../../src/support/errors.ts";
import { formatNumber } from "../../src/support/words.ts";
import type { Kind } from "../contenders.ts";
import type { Contender } from "../race.ts";

export interface PeerProgram {
  readonly name: string;
  readonly kinds: readonly Kind[];
  /** Returns the command and its first arguments. It may build the program in `folder`. */
  commandIn(folder: string): readonly string[];
}

/** The work that a peer is given, and Gyre's answers to it. Each array holds one column after another. */
export interface PeerProblem {
  readonly columns: number;
  readonly units: number;
  readonly inputs: Readonly<Record<string, Float32Array>>;
  readonly answers: Readonly<Partial<Record<Kind, ArrayLike<number>>>>;
}

/** Two float32 programs differ by far less than this over one cycle, and a wrong term by far more. */
const TOLERANCE = 1e-4;

/** Starts the peer, and checks every number of its result against Gyre's before it may be timed. */
export async function startPeer(program: PeerProgram, kind: Kind, problem: PeerProblem): Promise<Contender> {
  const { name } = program;
  const folder = mkdtempSync(join(tmpdir(), "gyre-peer-"));
  let close = (): void => undefined;
  try {
    for (const [input, values] of Object.entries(problem.inputs))
      writeFileSync(join(folder, `${input}.f32`), values);
    const [command, ...first] = program.commandIn(folder);
    const child = spawn(command, [...first, folder, `${problem.columns}`, `${availableParallelism()}`], {
      stdio: ["pipe", "pipe", "inherit"],
    });
    close = () => void child.stdin.end();
    // A peer that dies is reported below, when its answer does not come.
    for (const emitter of [child, child.stdin]) emitter.on("error", () => undefined);
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const ask = async (request: "check" | "time"): Promise<string> => {
      child.stdin.write(`${request} ${kind}\n`);
      const { value, done } = await lines.next();
      if (done)
        throw new RunError(`${name} stopped during the ${kind}. Its own message, if it gave one, is above.`);
      return value;
    };
    const remark = await ask("check");
    const result = new Float32Array(Uint8Array.from(readFileSync(join(folder, "result.f32"))).buffer);
    const difference = worstDifference(result, problem.answers[kind] as ArrayLike<number>, problem.columns);
    if (!(difference < TOLERANCE)) {
      throw new RunError(
        `The ${kind} of ${name} differs from Gyre's by ${formatNumber(difference, 2)} of its length, and the limit is ${TOLERANCE}. The two do not do the same work, so they are not timed.`,
      );
    }
    const note = `${remark}; within ${difference.toExponential(0)} of Gyre`;
    return { name, note, units: problem.units, sample: async () => Number(await ask("time")), close };
  } catch (error) {
    close();
    throw error;
  } finally {
    // Windows cannot remove a program that is running, so this waits for the end.
    process.once("exit", () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  }
}

/** The largest distance between a column and the expected one, as a share of the expected one's length. */
function worstDifference(result: ArrayLike<number>, expected: ArrayLike<number>, columns: number): number {
  const size = expected.length / columns;
  let worst = 0;
  for (let first = 0; first < expected.length; first += size) {
    let [errors, squares] = [0, 0];
    for (let index = first; index < first + size; index++) {
      errors += (result[index] - expected[index]) ** 2;
      squares += expected[index] ** 2;
    }
    worst = Math.max(worst, Math.sqrt(errors / squares));
  }
  return worst;
}
