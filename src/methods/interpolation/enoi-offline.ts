/** Ensemble optimal interpolation of one state from an outside model. */

import type { Device } from "../../backend/backend.ts";
import type { Taper } from "../../batched/local-problem.ts";
import type { JobOptions } from "../../support/progress.ts";
import { predictMembers } from "../core/member-predictions.ts";
import {
  adding,
  allOf,
  altered,
  derived,
  landIn,
  type MemberStore,
  momentsOfBlock,
  type States,
} from "../core/member-store.ts";
import type { Analyser, OfflineProblem } from "../core/offline.ts";
import { compareMembers } from "../core/state-changes.ts";
import { ETKF } from "../ensemble/etkf.ts";
import { checkMemberProblem, memberAnalyser } from "../ensemble/offline/analyser.ts";
import type { ReachSettings } from "../ensemble/offline/settings.ts";

type Problem = OfflineProblem<ReachSettings & { taper?: Taper; backgroundScale?: number }>;

export function prepareEnoi(problem: Problem): (device: Device, job: JobOptions) => Analyser {
  const { states, staticEnsemble, observations, settings, spell } = problem;
  if (!staticEnsemble) throw new TypeError("enoi was given no static ensemble.");
  const { backgroundScale = 1 } = settings;
  const { members } = staticEnsemble;
  const stores = states.stores.map((state, index) =>
    centredOn(state, staticEnsemble, index, Math.sqrt(backgroundScale)),
  );
  const centred = { layout: states.layout, members, stores };
  const posed = { ...problem, states: centred, settings: { ...settings, rotate: false } };
  checkMemberProblem(posed, ETKF);
  return (device, job) => {
    const { background, analyse } = memberAnalyser(
      device,
      ETKF,
      posed,
      job,
      predictMembers(states, observations).values,
    );
    return {
      background,
      remedy: `raise ${spell("backgroundScale")}`,
      async analyse(chosen, workplace) {
        const found = await analyse(chosen, workplace);
        const alterations = found.changes.map(adding);
        const analysed = stores.map((store, index) => altered(store, alterations[index]));
        return {
          ...found,
          changes: found.changes.map((own) =>
            derived(own, 1, (values) => momentsOfBlock(values, members).means),
          ),
          errors: {
            variables: compareMembers(centred, alterations, {}),
            variances: () => predictMembers({ ...centred, stores: analysed }, observations).variances,
          },
          settings: { members, backgroundScale, taper: found.settings.taper },
        };
      },
    };
  };
}

/**
 * Presents each member as the state plus the member's anomaly times `factor`. Where the ensemble has no value the
 * anomalies are 0, so that the analysis leaves the state as it is.
 */
function centredOn(
  state: MemberStore,
  { layout, members, stores }: States,
  index: number,
  factor: number,
): MemberStore {
  const store = derived(stores[index], members, (values, elements) => {
    const [centre, land] = [new Float64Array(elements.count), landIn(layout, index, elements)];
    state.read(elements, allOf(state), centre);
    const { means } = momentsOfBlock(values, members, land);
    for (let start = 0; start < values.length; start += elements.count) {
      for (let node = 0; node < elements.count; node++)
        values[start + node] =
          centre[node] + (land?.[node] ? 0 : factor * (values[start + node] - means[node]));
    }
    return values;
  });
  return { ...store, isSingle: state.isSingle };
}
