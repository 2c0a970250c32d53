// A tracer carried round a ring of 60 cells, and slowly mixed.
import { defineModel, laplacian, periodic, rk4 } from "gyre-da";

export default ({ speed = 1, mixing = 0.05 }) =>
  defineModel({
    name: "tracer",
    grid: periodic(60),
    state: ["c"],
    tendency: ({ c }) => ({
      c: c(-1)
        .sub(c(1))
        .mul(speed / 2)
        .add(laplacian(c, 1).mul(mixing)),
    }),
    stepper: rk4(0.5),
    stepsPerCycle: 4,
  });
