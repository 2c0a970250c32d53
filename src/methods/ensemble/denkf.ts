import { HostMatrix } from "../../linalg/host.ts";
import { ensembleGain } from "./gain.ts";
import { ensembleMethod } from "./method.ts";
import type { EnsembleScheme } from "./scheme.ts";

/**
 * The deterministic ensemble Kalman filter (Sakov and Oke, 2008), which updates the anomalies with half the
 * Kalman gain.
 */
const DENKF: EnsembleScheme = {
  inflation: 1.04,
  global({ observed, innovation }) {
    const gain = ensembleGain(observed);
    return {
      weights: gain.apply(innovation),
      transform: HostMatrix.eye(observed.columns).sub(gain.apply(observed).mul(0.5)),
    };
  },
  local: "halfGain",
};

export const denkf = ensembleMethod({ name: "denkf", scheme: DENKF, localization: "optional" });
