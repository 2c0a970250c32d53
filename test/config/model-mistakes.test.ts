/** Slips in a model that plain JavaScript lets through. No device is needed to refuse them. */
import { describe, expect, test } from "vitest";
import { fingerprintOf } from "../../src/dynamics/fingerprint.ts";
import { partsOf } from "../../src/dynamics/model.ts";
import * as gyre from "../../src/index.ts";

const { arakawaJacobian, box, channel, coefficient, defineModel, euler, expression, field } = gyre;
const { helmholtzInverse, ifPositive, interior, laplacian, midpoint, periodic, point, rk4 } = gyre;
const { total, walled, where } = gyre;

const torus = periodic(4, 5);
const define = (changes) => defineModel({ grid: torus, state: ["x"], map: ({ x }) => ({ x }), ...changes });
const modelOf = (formula, grid = torus) =>
  define({ grid, map: ({ x }, clock) => ({ x: formula(x, clock) }) });
const solve = helmholtzInverse(torus, { spacing: 1 });

function expectRefusal(action, text) {
  expect(action).toThrow(gyre.InputError);
  expect(action).toThrow(text);
}

describe("a mistake is refused, and the message names the call", () => {
  test.each([
    ["periodic(nx, ny) takes at most 2 arguments, and was given 3", () => periodic(4, 4, 4)],
    ["walled(nx, ny) takes at most 2", () => walled(4, 4, 4)],
    ["channel(nx, ny) takes at most 2", () => channel(4, 4, 4)],
    ["channel(nx, ny) needs a whole number", () => channel(4)],
    ["periodic(nx, ny) needs a whole number", () => periodic([4, 4])],
    ["point() takes no arguments", () => point(3)],
    ["rk4(dt) takes 1 argument", () => rk4(0.1, 10)],
    ["euler(dt) needs a time step", () => euler("0.1")],
    ["midpoint(dt) needs a time step", () => midpoint()],
    ['box({ x, y }) has no key "w"', () => box({ w: [0, 1] })],
    ["box({ x, y }) needs two whole numbers for x", () => box({ x: [0, 1, 2] })],
    ["box({ x, y }) needs two whole numbers for y", () => box({ y: 3 })],
    ["box({ x, y }) needs the span", () => box([0, 1])],
    ["box({ x, y }) takes 1 argument", () => box({ x: [0, 1] }, { y: [0, 1] })],
    ["interior is already a region", () => interior()],
    [
      'no key "screning". Did you mean "screening"',
      () => helmholtzInverse(torus, { spacing: 1, screning: 2 }),
    ],
    ["screening }) needs its options", () => helmholtzInverse(torus, 1)],
    ["screening }) needs a spacing", () => helmholtzInverse(torus, { screening: 1 })],
    ["screening }) needs a screening", () => helmholtzInverse(torus, { spacing: 1, screening: true })],
    ["screening }) needs the model's grid", () => helmholtzInverse({ spacing: 1 })],
    ["screening }) takes at most 2", () => helmholtzInverse(torus, { spacing: 1 }, 2)],
    ["coefficient((i, j) => value) needs a function", () => coefficient([1, 2])],
    ["coefficient((i, j) => value) takes at most 2", () => coefficient(Math.sin, torus, 1)],
    ["expression(value) takes 1", () => expression(1, 100)],
    ["defineModel(definition) takes 1", () => defineModel({}, { stepsPerCycle: 2 })],
    ["model.region was given a function that is not a region", () => define({ region: (i, j) => i > j })],
    ["model.stepper must be a stepper", () => define({ stepper: { advance: (state) => state } })],
    ["model.initial must be a function", () => define({ initial: { x: coefficient(Math.sin) } })],
    [
      'model.norms.own has no key "weight"',
      () => define({ norms: { own: { scale: (all) => all, unscale: (all) => all, weight: 2 } } }),
    ],
    [
      'model.stepped has no key "region"',
      () =>
        define({
          stepped: { fields: ["x"], fromState: (all) => all, toState: (all) => all, region: interior },
        }),
    ],
    [
      "uniform() takes no arguments",
      () => partsOf(define({ randomState: (uniform) => ({ x: uniform(-1, 1) }) })).randomState(Math.random),
    ],
    [
      '"x" of randomState needs a function',
      () => partsOf(define({ randomState: (uniform) => ({ x: uniform() }) })).randomState(Math.random),
    ],
  ])("%s", (text, action) => expectRefusal(action, text));

  test.each([
    ["x(dx, dy, dz) takes at most 3", (x) => x(0, 0, 0, 1)],
    ["x(0, 0, 1) reads another level", (x) => x(0, 0, 1)],
    ["x(dx, dy) needs a whole number", (x) => x([1, 0])],
    [".shift(dx, dy, dz) takes at most 3", (x) => x().shift(0, 0, 0, 1)],
    [".shift(0, 0, 1) reads another level", (x) => x().shift(0, 0, 1)],
    [".shift(dx, dy) needs an offset", (x) => x().shift()],
    ["x(0, 1) reads a neighbour along y", (x) => x(0, 1), periodic(4)],
    ["x(-1) reads a neighbour along x", (x) => x(-1), point()],
    [".shift(0, -1) reads a neighbour along y", (x) => x().shift(0, -1), walled(4)],
    ["A field is read at (0, 1)", () => coefficient(Math.sin)(0, 1), walled(4)],
    ["reads a neighbour along y", (x) => arakawaJacobian(x, x, 1), periodic(4)],
    ["write x().mul(...)", (x) => x.mul(2)],
    ["write f().shift(...)", (x) => field(x().neg()).shift(1)],
    ["x is a field and not an expression", (x) => (x > 0 ? 1 : 2)],
    ["is the clock, and not the time", (_, time) => (time > 5 ? 1 : 0)],
    ["clock((time) => value) needs a function", (_, clock) => clock()],
    ["clock((time) => value) takes 1", (_, clock) => clock(Math.sin, 2)],
    ["total(list) needs a list, and was given a field", (x) => total(x)],
    ["total(list) takes 1", (x) => total(x(1), x(-1))],
    ["The list of total(list) holds undefined", (x) => total([x, undefined])],
    ["field(value) takes 1", (x) => field(x(), 1)],
    ["field(value) was given undefined", () => field()],
    ["where(region, a, b) needs a region first", (x) => where(x, 1, 2)],
    ["where(region, a, b) was given a function that is not a region", (x) => where((i) => i > 1, x)],
    ["where(region, a, b) takes at most 3", (x) => where(interior, x, 1, 2)],
    ["where(region, a, b) was given undefined", () => where(interior)],
    ["ifPositive(test, a, b) was given undefined", (x) => ifPositive(x, 1)],
    ["ifPositive(test, a, b) takes at most 3", (x) => ifPositive(x, 0, 1, 2)],
    ["laplacian(u, spacing) takes at most 2", (x) => laplacian(x, 1, 2)],
    ["laplacian(u, spacing) needs the distance", (x) => laplacian(x)],
    ["laplacian(u, spacing) needs a field", (x) => laplacian(x(), 1)],
    ["arakawaJacobian(a, b, spacing) takes at most 3", (x) => arakawaJacobian(x, x, 1, 2)],
    ["arakawaJacobian(a, b, spacing) needs a field", (x) => arakawaJacobian(x, 1)],
    ["The function from helmholtzInverse takes 1", (x) => solve(x, { screening: 1 })],
    ["a grid of 4 x 5 nodes, and the model has 5 x 4", (x) => solve(x), periodic(5, 4)],
    [`For "x", the model's map gives a function`, (x) => x().sin],
  ])("%s", (text, formula, grid) => expectRefusal(() => modelOf(formula, grid), text));

  const methods = Object.getOwnPropertyNames(Object.getPrototypeOf(expression(1))).filter(
    (name) => !["constructor", "valueOf"].includes(name),
  );
  test.each(methods)("the method %s, with an argument too many, too few, or on a field", (name) => {
    const { length } = expression(1)[name];
    const attempt = (formula, text) => expectRefusal(() => modelOf(formula), text);
    attempt((x) => x()[name](...[2, 3, 4].slice(0, name === "shift" ? 3 : length + 1)), `.${name}(`);
    if (length > 0) for (const given of [[], ["2"]]) attempt((x) => x()[name](...given), `.${name}(`);
    attempt((x) => x[name](2), `write x().${name}(`);
  });
});

test.each([
  ["map of a field", (x) => total([-1, 1].map(x)), (x) => x(-1).add(x(1))],
  ["map of expression", (x) => total([x, 2, 3].map(expression)), (x) => x().add(2).add(3)],
  ["map of total", (x) => total([[x(1)], [x(2)]].map(total)), (x) => x(1).add(x(2))],
  ["Array.from", (x) => total(Array.from([x(1), x(2)], field)), (x) => field(x(1))().add(field(x(2)))],
  ["map of an inverse", (x) => [x, x].map(solve)[1], (x) => solve(x)],
  ["map of a bound method", (x) => [2, 3].map(x().mul, x())[1], (x) => x().mul(3)],
  ["map of coefficient", () => [Math.sin, Math.cos].map(coefficient)[1], () => coefficient(Math.cos)],
  ["reduce", (x) => [x(1), x(2)].reduce(field), (x) => field(x(1))],
  ["offsets of 0 and undefined", (x) => x(1, 0, 0).add(x(2, undefined, undefined)), (x) => x(1).add(x(2))],
  ["a power that varies", (x) => x().pow(x(1)), (x) => x().log().mul(x(1)).exp()],
])("%s gives the model that the plain calls give", (_, formula, plain) => {
  expect(fingerprintOf(modelOf(formula))).toEqual(fingerprintOf(modelOf(plain)));
});

test("a line takes a Laplacian, shifted too, and an offset of 0 along y", () => {
  expect(modelOf((x) => laplacian(x, 1).shift(1, 0).add(x(1, 0)), walled(5)).size).toBe(5);
});
