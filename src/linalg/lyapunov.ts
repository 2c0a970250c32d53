import { HostMatrix, times } from "./host.ts";

/**
 * Returns D(time), where dD/dt = a D + D a' + g and D(0) = 0. A Taylor series gives D after a short step,
 * which is then doubled repeatedly to reach `time`.
 */
export function integrateLyapunov(a: HostMatrix, g: HostMatrix, time: number): HostMatrix {
  const size = Math.max(...a.clone().abs().sum("row"), ...a.clone().abs().sum("column"));
  const doublings = Math.max(0, Math.ceil(Math.log2(8 * size * time)));
  const step = time / 2 ** doublings;
  let [term, power] = [g.clone().mul(step), HostMatrix.eye(a.rows)];
  let [integral, transition] = [term.clone(), power.clone()];
  for (let order = 1; (2 * size * step) ** order > 1e-17 * factorial(order); order++) {
    const half = times(a, term).mul(step / (order + 1));
    term = half.add(half.transpose());
    integral.add(term);
    if (doublings === 0) continue;
    power = times(a, power).mul(step / order);
    transition.add(power);
  }
  for (let round = 0; round < doublings; round++) {
    integral = times(times(transition, integral), transition.transpose()).add(integral);
    transition = times(transition, transition);
  }
  return integral;
}

function factorial(order: number): number {
  return order <= 1 ? 1 : order * factorial(order - 1);
}
