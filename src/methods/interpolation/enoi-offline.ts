/** Ensemble optimal interpolation of one state from an outside model. */

import type { Device } from "../../backend/backend.ts";
import type { Taper } from "../../batched/local-problem.ts";
import type { Radius } from "../../observations/localization.ts";
import type { JobOptions } from "../../support/progress.ts";
import { HostEnsemble, type HostStates } from "../core/host-ensemble.ts";
import type { Analyser, OfflineProblem } from "../core/offline.ts";
import { ETKF } from "../ensemble/etkf.ts";
import { checkMemberProblem, memberAnalyser } from "../ensemble/offline.ts";

type Problem = OfflineProblem<{ radius?: Radius; taper?: Taper; backgroundScale?: number }>;

export function prepareEnoi(problem: Problem): (device: Device, job: JobOptions) => Analyser {
  const { states, staticEnsemble, observations, settings, spell } = problem;
  if (!staticEnsemble) throw new TypeError("enoi was given no static ensemble.");
  const { backgroundScale = 1 } = settings;
  const centred = {
    ...problem,
    states: { ...staticEnsemble, layout: states.layout },
    settings: { ...settings, rotate: false },
  };
  checkMemberProblem(centred);
  return (device, job) => {
    centreOn(states, staticEnsemble, Math.sqrt(backgroundScale));
    const [state, members] = [new HostEnsemble(states), new HostEnsemble(centred.states)];
    const before = members.moments().means;
    const { background, analyse } = memberAnalyser(
      device,
      ETKF,
      centred,
      job,
      state.predict(observations).values,
    );
    return {
      background,
      remedy: `raise ${spell("backgroundScale")}`,
      async analyse(passed) {
        const found = await analyse(passed);
        state.shift(members.moments().means.map((after, element) => after - before[element]));
        return {
          ...found,
          values: state.predict(passed.map((index) => observations[index])).values,
          settings: { members: staticEnsemble.members, backgroundScale, taper: found.settings.taper },
        };
      },
    };
  };
}

/**
 * Replaces each member by the state plus the member's anomaly times `factor`. Where the ensemble has no value the
 * anomalies are 0, so that the analysis leaves the state as it is.
 */
function centreOn(state: HostStates, ensemble: HostStates, factor: number): void {
  const { layout, values } = ensemble;
  const { means } = new HostEnsemble(ensemble).moments();
  for (const [index, { first }] of layout.variables.entries()) {
    const [own, centre] = [values[index], state.values[index]];
    for (let place = 0; place < own.length; place++) {
      const node = place % centre.length;
      own[place] =
        centre[node] + (layout.land?.[first + node] ? 0 : factor * (own[place] - means[first + node]));
    }
  }
}
