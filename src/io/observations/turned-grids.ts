/** Notices an eastward or northward observation that is compared with a component along a turned grid. */
import { nodePosition, sizeOf, type Variable } from "../../observations/layout.ts";
import type { Quantity } from "./records.ts";

const GEOGRAPHIC = /eastward|northward|zonal|meridional/i;

/** A turn of this many degrees leaks a twentieth of one component into the other. */
const HARMLESS_TURN = 3;

/** The turn is sought at about this many nodes. */
const SAMPLED_NODES = 1000;

export function warningOfTurn(file: string, quantity: Quantity, variable: Variable): string | undefined {
  const said = variable.standardName ?? variable.quantity ?? "";
  if (!GEOGRAPHIC.test(quantity.standardName ?? "") || GEOGRAPHIC.test(said)) return undefined;
  const turn = largestTurnOf(variable);
  if (turn <= HARMLESS_TURN) return undefined;
  return (
    `${file} gives ${quantity.name} towards the east or north, and the grid of ${variable.name} is turned by up to ${Math.round(turn)}° from those. ` +
    `Nothing is rotated. If ${variable.name} lies along the grid, rotate the observations first. If it does not, give it a standard name that says so.`
  );
}

/** Returns the largest angle, in degrees, between the rows of a curvilinear grid and the nearest point of the compass. */
function largestTurnOf(variable: Variable): number {
  const { degrees, horizontal } = variable;
  if (!degrees || horizontal.length !== 2) return 0;
  const [count, columns] = [sizeOf(horizontal), horizontal[1].size];
  let largest = 0;
  for (let node = 0; node < count; node += Math.ceil(count / SAMPLED_NODES)) {
    if ((node + 1) % columns === 0) continue;
    const [from, to] = [node, node + 1].map((own) => nodePosition(variable, own));
    const step = Math.hypot(...to.map((own, axis) => own - from[axis]));
    const north = (Math.abs(degrees.latitudes[node + 1] - degrees.latitudes[node]) * Math.PI) / 180;
    const angle = (Math.asin(Math.min((north * Math.hypot(...from)) / step, 1)) * 180) / Math.PI;
    largest = Math.max(largest, Math.min(angle, 90 - angle) || 0);
  }
  return largest;
}
