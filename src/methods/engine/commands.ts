/** The commands of a user's pass. A kernel given a wrong operand would silently compute nonsense, so each is checked. */
import { Matrix } from "../../backend/matrix.ts";
import { recordGram, recordReduction } from "../../linalg/reductions.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import { expression, termsOf } from "../../stencil/expression.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import type { Commands } from "./contract.ts";

/** With its target, a formula then binds no more than the eight buffers that every adapter allows. */
const MOST_INPUTS = 7;

const recorders = new WeakMap<Commands, Recorder>();

/** Checks that a user's value is a matrix, of this shape if one is given. `role` names it in the message. */
export function matrixOf(value: unknown, role: string, rows?: number, columns?: number): Matrix {
  if (!(value instanceof Matrix))
    throw new InputError(`${role} must be a matrix of the engine, not ${quote(value)}.`);
  if ((rows ?? value.rows) === value.rows && (columns ?? value.columns) === value.columns) return value;
  throw new InputError(
    `${role} is ${value.rows} x ${value.columns}, and must be ${rows ?? value.rows} x ${columns ?? value.columns}.`,
  );
}

export function recorderOf(commands: Commands): Recorder {
  const recorder = recorders.get(commands);
  if (recorder) return recorder;
  throw new InputError(
    "Commands can be given only inside the function that record() calls, which must not be async.",
  );
}

export function isSameView(first: Matrix, second: Matrix): boolean {
  return first.storage === second.storage && first.firstRow === second.firstRow && first.rows === second.rows;
}

/** Calls `describe` with the commands of a pass that is being recorded. */
export function withCommands(pass: Recorder, describe: (commands: Commands) => unknown): void {
  /** Checks the operands of a command. The target may be the very view of those inputs whose places `inPlace` lists. */
  const command =
    (
      name: string,
      inPlace: readonly number[] | "any",
      record: (target: Matrix, ...inputs: Matrix[]) => void,
    ) =>
    (...given: unknown[]): void => {
      recorderOf(commands);
      const [target, ...inputs] = given.map((own, place) =>
        matrixOf(own, `Operand ${place + 1} of ${name}()`),
      );
      const isAllowed = (input: Matrix, place: number): boolean =>
        !input.overlaps(target) ||
        (isSameView(input, target) && (inPlace === "any" || inPlace.includes(place)));
      if (!inputs.every(isAllowed))
        throw new InputError(
          `The target of ${name}() overlaps one of its inputs. Give it a matrix of its own.`,
        );
      try {
        record(target, ...inputs);
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
        const shapes = [target, ...inputs].map(({ rows, columns }) => `${rows} x ${columns}`);
        throw new InputError(`The shapes given to ${name}() do not fit together: ${shapes.join(", ")}.`);
      }
    };
  const commands: Commands = {
    assign(given, inputs, formula) {
      if (!Array.isArray(inputs) || inputs.length > MOST_INPUTS)
        throw new InputError(`assign() takes a list of at most ${MOST_INPUTS} inputs. Use two commands.`);
      command("assign", "any", (target, ...own) =>
        pass.assign(target, own, (...values) => {
          const result = expression(formula(...values));
          if (termsOf([result]).some((term) => "dx" in term && (term.dx !== 0 || term.dy !== 0)))
            throw new InputError(
              "The formula of assign() may read only the matching elements. For neighbours, bind a model.",
            );
          return result;
        }),
      )(given, ...inputs);
    },
    copy: command("copy", "any", (target, source) => pass.copy(target, source)),
    multiply: command("multiply", [0], (target, left, right) => pass.multiply(target, left, right)),
    multiplyAdd: command("multiplyAdd", [], (target, left, right) => pass.multiplyAdd(target, left, right)),
    gram: command("gram", [], (target, left, right) => recordGram(pass, target, left, right)),
    sumColumns: command("sumColumns", [], (target, source) =>
      recordReduction(pass, "sum", matrixOf(target, "The target of sumColumns()", 1), source),
    ),
    transpose: command("transpose", [], (target, source) => pass.transpose(target, source)),
  };
  recorders.set(commands, pass);
  try {
    describe(commands);
  } finally {
    recorders.delete(commands);
  }
}
