/**
 * Launches forecasts from a run's analyses, and scores them at each lead. All the forecasts under way are valid
 * at the same time, so they advance together as the columns of one integration.
 */
import type { Matrix } from "../backend/matrix.ts";
import type { ResolvedExperiment } from "../config/config.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { forecaster } from "../dynamics/forecaster.ts";
import { upload } from "../linalg/exchange.ts";
import { HostMatrix } from "../linalg/host.ts";
import { measure, type Observation, type Site } from "../observations/observations.ts";
import { Observer } from "../observations/observer.ts";
import { ifPositive } from "../stencil/expression.ts";
import { range } from "../support/arrays.ts";
import type { World } from "../worlds/world.ts";
import type { LeadSample } from "./scores.ts";
import { skillMeter } from "./skill.ts";

/** Fetches a cycle's scores. `passed` lists those of the `offered` observations that the analysis used. */
export type LeadSamples = (
  offered: readonly Observation[],
  passed: readonly number[],
) => Promise<LeadSample[]>;

export interface FreeForecasts {
  /** The forecasts under way, which a checkpoint must save. The cycle alone says how old each one is. */
  readonly states: Matrix;
  /** Advances the forecasts to this cycle, and asks for their scores. Any truth must be at this cycle too. */
  advance(cycle: number, sites: readonly Site[]): Promise<LeadSamples>;
  /** Starts a forecast from the present estimate if one is due, and says whether it did. */
  launch(cycle: number): Promise<boolean>;
}

export function freeForecasts(
  dynamics: Dynamics,
  estimate: Matrix,
  world: World,
  { burnIn, capacity }: ResolvedExperiment,
  { cycles: longest, every, columns }: NonNullable<ResolvedExperiment["forecasts"]>,
): FreeForecasts {
  const { scheduler, model } = dynamics;
  const states = dynamics.states("forecasts for scoring", columns);
  const forecast = forecaster(dynamics, states, {
    name: () => "a forecast for scoring",
    advice:
      "The assimilation itself does not need those forecasts: lower forecasts.cycles, or leave forecasts out.",
  });
  const replace = upload(scheduler, "copy", 1, columns, (pass, isChosen) =>
    pass.assign(states, [states, estimate, isChosen], (own, fresh, chosen) => ifPositive(chosen, fresh, own)),
  );
  const skill = world.truth && skillMeter(dynamics, states, world.truth, () => world.climate().mean);
  const read = world.truth ? undefined : new Observer(scheduler, capacity, model.size).reader(states);
  const first = every * (Math.floor(burnIn / every) + 1);
  const columnOf = (launch: number): number => (launch / every) % columns;

  return {
    states,
    async advance(cycle, sites) {
      const latest = every * Math.floor((cycle - 1) / every);
      const launches = range(columns)
        .map((age) => latest - age * every)
        .filter((launch) => launch >= first && cycle - launch <= longest);
      if (launches.length === 0) return async () => [];
      await forecast(cycle);
      const [fetchSkill, fetchReadings] = [await skill?.later(), await read?.later(sites)];
      return async (offered, passed) => {
        const [skills, readings] = [await fetchSkill?.(), await fetchReadings?.()];
        return launches.map((launch) => {
          const column = columnOf(launch);
          const departures = passed.flatMap((index) => {
            const observation = offered[index];
            const own = readings?.[index].map((reading) => reading[column]);
            return own
              ? { variable: observation.variable, value: observation.value - measure(observation, own) }
              : [];
          });
          return { lead: cycle - launch, skill: skills?.[column], departures };
        });
      };
    },
    async launch(cycle) {
      if (cycle < first || cycle % every > 0) return false;
      // The first forecast fills every column, since a model may not survive a state of zeros.
      const chosen = range(columns).map((column) => Number(cycle === first || column === columnOf(cycle)));
      await replace(HostMatrix.rowVector(chosen));
      return true;
    },
  };
}
