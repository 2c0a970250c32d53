import { type Experiment, presets } from "gyre-da";

export type Ocean = Pick<Experiment, "model" | "climatology" | "observations">;
type Method = NonNullable<Experiment["method"]>;

const { model, observations } = presets["qg-small"].experiment;

export const OCEANS: Readonly<Record<string, Ocean>> = {
  standard: { model, observations, climatology: { spinUp: 2500, snapshots: 100, spacing: 10 * Math.PI } },
  // Half the resolution, for a weak GPU or none. It needs more viscosity, and a stronger wind to stay chaotic.
  coarse: {
    model: { name: "qg", nx: 33, ny: 65, viscosity: 8e-6, inertia: 7e-4, dt: Math.PI / 4, stepsPerCycle: 20 },
    climatology: { spinUp: 600, snapshots: 48, spacing: 5 * Math.PI },
    observations: { network: "most-variable", sites: 100, separation: 2 },
  },
};

export function methodFor(name: string, size: number): Method {
  return (name === "svkf" || name === "lfkf" ? { name, rank: size } : { name, members: size }) as Method;
}
