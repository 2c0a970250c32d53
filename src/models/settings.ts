import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../dynamics/check-definition.ts";
import { euler, midpoint, rk4, type Stepper } from "../dynamics/steppers.ts";
import type { Field } from "../stencil/expression.ts";
import { positiveNumber, wholeNumber } from "../support/settings.ts";

/** The settings that are being estimated, as fields. The others stay numbers, and are compiled into the kernels. */
export type Freed<Name extends string> = Readonly<Partial<Record<Name, Field>>>;

const STEPPERS = { euler, midpoint, rk4 } as const;
type StepperName = keyof typeof STEPPERS;

interface TimeSettings {
  /** The time scheme. Each model has its own default. */
  stepper: StepperName;
  /** The time step, in the model's units of time. Each model has its own default. */
  dt: number;
  /** The number of time steps from one analysis to the next. Each model has its own default. */
  stepsPerCycle: number;
}

type TimeSchemas = {
  [Key in keyof TimeSettings]: z.ZodDefault<z.ZodType<TimeSettings[Key], TimeSettings[Key]>>;
};

/** The settings that every model with a tendency has. */
export function timeSettings(defaults: TimeSettings): TimeSchemas {
  return {
    /** The time scheme. */
    stepper: z.enum(["euler", "midpoint", "rk4"]).default(defaults.stepper),
    /** The time step, in the model's units of time. */
    dt: positiveNumber().default(defaults.dt),
    /** The number of time steps from one analysis to the next. */
    stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(defaults.stepsPerCycle),
  };
}

export function timeStepping({ stepper, dt, stepsPerCycle }: TimeSettings): {
  stepper: Stepper;
  stepsPerCycle: number;
} {
  return { stepper: STEPPERS[stepper](dt), stepsPerCycle };
}
