/** Turns a user's description of a method into one that the driver can run as it runs its own. */
import { z } from "zod";
import { Matrix } from "../../backend/matrix.ts";
import type { Dynamics } from "../../dynamics/dynamics.ts";
import type { Model } from "../../dynamics/model.ts";
import { checkKeys } from "../../stencil/calls.ts";
import { InputError, messageOf, RunError } from "../../support/errors.ts";
import { isMapping } from "../../support/settings.ts";
import { quote } from "../../support/words.ts";
import type { Filter as DriverFilter } from "../core/filter.ts";
import type { MethodDefinition } from "../core/method.ts";
import { MODEL_ERROR } from "../core/settings.ts";
import { matrixOf } from "./commands.ts";
import { methodContextOf } from "./context.ts";
import type { Filter, MethodContext } from "./contract.ts";
import { type Settings, type ShapeOf, shapeOf, type ValuesOf } from "./settings.ts";

/** The description of a method that `defineMethod` takes. */
export interface MethodDescription<Name extends string, Own extends Settings> {
  /** The method's name in results and reports: letters, digits and hyphens. */
  readonly name: Name;
  /** The keys that the `method` section of a config may hold. Every method also takes `modelError`. */
  readonly settings?: Own;
  /** How many states the method carries, such as its members. It is used to choose a device. The default is 1. */
  width?(settings: ValuesOf<Own>): number;
  /** Throws an `InputError` if the settings do not suit the model. It is called before any work is done. */
  check?(settings: ValuesOf<Own>, model: Model): void;
  /** Declares the filter's matrices and records its passes. It must not run anything, and so is not async. */
  create(context: MethodContext, settings: ValuesOf<Own>): Filter;
}

const definitions = new WeakSet<object>();

export function isUsersMethod(value: unknown): value is MethodDefinition {
  return definitions.has(value as object);
}

/** Makes a method that an experiment can name, as `method: { definition, ...settings }`. */
export function defineMethod<const Name extends string, const Own extends Settings = Record<never, never>>(
  description: MethodDescription<Name, Own>,
): MethodDefinition<Name, z.ZodObject<ShapeOf<Own> & typeof MODEL_ERROR>, never> {
  checkKeys("defineMethod(description)", description, ["name", "settings", "width", "check", "create"]);
  const { name, settings = {}, width, check, create } = description;
  if (typeof name !== "string" || !/^[a-z\d][\w-]{0,63}$/i.test(name) || typeof create !== "function")
    throw new InputError(
      "A method needs a name of up to 64 letters, digits and hyphens, and a function create.",
    );
  const definition: MethodDefinition = {
    name,
    settings: z.strictObject({ ...shapeOf(settings), ...MODEL_ERROR }),
    plan(model, given) {
      const values = given as ValuesOf<Own>;
      blaming(name, "check", () => check?.(values, model))();
      return {
        settings: given,
        width: Math.max(1, Number(blaming(name, "width", () => width?.(values))()) || 1),
        followsErrorLaws: true,
        create: (context) =>
          driven(name, context.dynamics, blaming(name, "create", create)(methodContextOf(context), values)),
      };
    },
  };
  definitions.add(definition);
  return Object.freeze(definition) as never;
}

/** Makes a user's function say whose fault it is if it fails unexpectedly. */
function blaming<Given extends unknown[], Result>(
  method: string,
  member: string,
  call: (...given: Given) => Result,
): (...given: Given) => Result {
  const blame = (error: unknown): never => {
    if (error instanceof InputError || error instanceof RunError) throw error;
    const place = /([^/\\\s(]+?)(?:\?\w+)?:(\d+):\d+/.exec(
      (error as Error)?.stack?.split("\n").find((line) => /^\s+at .*:\d+:\d+/.test(line)) ?? "",
    );
    throw Object.assign(
      new RunError(
        `The method ${quote(method)} failed in ${member}()${place ? `, at ${place[1]} line ${place[2]}` : ""}: ${messageOf(error)}`,
      ),
      { cause: error },
    );
  };
  return (...given) => {
    try {
      const result = call(...given);
      return result instanceof Promise ? (result.catch(blame) as Result) : result;
    } catch (error) {
      return blame(error);
    }
  };
}

const CALLS = ["start", "forecast", "predict", "analyse", "totalVariance", "varianceField"] as const;

/** Checks a user's filter, and fills in what it may leave out. */
function driven(name: string, { model, scheduler }: Dynamics, filter: Filter): DriverFilter {
  const fault = (what: string): InputError =>
    new InputError(`The method ${quote(name)} ${what}. docs/engine.md gives the contract.`);
  const missing = CALLS.find((call) => typeof filter?.[call] !== "function");
  if (missing)
    throw fault(
      filter instanceof Promise
        ? "has an async create, which must be a plain function"
        : `makes a filter without ${missing}()`,
    );
  const { state } = filter;
  if (!isMapping(state?.matrices) || !Object.values(state.matrices).every((own) => own instanceof Matrix))
    throw fault("must list what it carries from cycle to cycle, as state: { matrices: { mean } }");
  // Gyre's own answers can be fetched later, which saves a wait, and need no checks.
  const bound = <Call extends (typeof CALLS)[number]>(call: Call): Filter[Call] =>
    "later" in filter[call]
      ? filter[call]
      : (blaming(name, call, (filter[call] as () => unknown).bind(filter)) as Filter[Call]);
  const [predict, analyse] = [bound("predict"), bound("analyse")];
  const isOwnPrediction = "later" in predict;
  const { anomalies } = filter as Partial<DriverFilter>;
  const mean = matrixOf(filter.mean, `The mean of ${quote(name)}`, model.size, 1);
  // A live run that moves to larger arrays keeps only what is listed, so this would lose the estimate without a restart.
  for (const [role, own] of Object.entries({ mean, anomalies })) {
    if (
      own instanceof Matrix &&
      !Object.values(state.matrices).some((listed) => own.overlaps(listed as Matrix))
    )
      throw fault(`must list its ${role} in state.matrices`);
  }
  return {
    mean,
    anomalies:
      anomalies && isOwnPrediction
        ? matrixOf(anomalies, `The anomalies of ${quote(name)}`, model.size)
        : undefined,
    state: {
      matrices: state.matrices as Record<string, Matrix>,
      save: blaming(name, "state.save", () => state.save?.() ?? null),
      restore: blaming(name, "state.restore", (saved) => state.restore?.(saved as never)),
    },
    start: bound("start"),
    forecast: bound("forecast"),
    predict: isOwnPrediction
      ? (predict as DriverFilter["predict"])
      : async (sites) => {
          const { values, variances } = (await predict(sites)) ?? {};
          const lists = [values, variances].map((own) => Array.from(own ?? []));
          if (!lists.every((own) => own.length === sites.length && own.every(Number.isFinite)))
            throw fault("must predict a finite value and variance for every site");
          return { values: lists[0], variances: lists[1] };
        },
    async analyse(observations, moment) {
      const answer = await analyse(observations, {
        ...moment,
        observations,
        changes: scheduler.changes,
        predict: filter.predict,
      } as typeof moment);
      if (typeof answer?.changed !== "boolean" || !Array.isArray(answer.rejected))
        throw fault("must return updated() or unchanged() from analyse()");
      const { inflation, growingDirections, logLikelihood } = answer.diagnostics ?? {};
      const given = Object.entries({ inflation, growingDirections, logLikelihood }).filter(
        ([, value]) => value !== undefined,
      );
      return { ...answer, diagnostics: Object.fromEntries(given) };
    },
    totalVariance: bound("totalVariance"),
    varianceField: bound("varianceField"),
    report: async (run) => ({
      remedy: `Check the settings of ${name}`,
      ...(await blaming(name, "report", async () => filter.report?.(run))()),
    }),
  };
}
