import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import { type Lanes, vectorType } from "./kernel.ts";

/**
 * Defines `sineOfTurns<lanes>`, which computes sin(2 pi t) to float32 rounding. WGSL's own sine may be wrong
 * by 2^-11, and promises even that only between -pi and pi.
 */
export function sineOfTurns(lanes: Lanes): string {
  const type = vectorType(lanes);
  return wgsl`
    fn sineOfTurns${lanes}(turns: ${type}) -> ${type} {
      let nearest = turns - round(turns);
      let angle = 6.283185307179586 * sign(nearest) * min(abs(nearest), 0.5 - abs(nearest));
      let square = angle * angle;
      return angle * (1.0 + square * (-1.0 / 6.0 + square * (1.0 / 120.0 + square * (-1.0 / 5040.0
        + square * (1.0 / 362880.0 + square * (-1.0 / 39916800.0 + square * (1.0 / 6227020800.0)))))));
    }`;
}
