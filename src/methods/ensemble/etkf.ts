import { ensembleGain } from "./gain.ts";
import { ensembleMethod } from "./method.ts";
import type { EnsembleScheme } from "./scheme.ts";

/**
 * The ensemble transform Kalman filter (Bishop et al., 2001). It uses the symmetric square root, which keeps
 * the anomalies centred on the mean. Its local form is the LETKF (Hunt et al., 2007).
 */
export const ETKF: EnsembleScheme = {
  inflation: 1.04,
  global({ observed, innovation }) {
    const gain = ensembleGain(observed);
    return { weights: gain.apply(innovation), transform: gain.symmetricRoot() };
  },
  local: "transform",
};

export const etkf = ensembleMethod({ name: "etkf", scheme: ETKF, localization: { leftTo: "letkf" } });

export const letkf = ensembleMethod({ name: "letkf", scheme: ETKF, localization: "always" });
