// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
import { remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import {
  checkCallback,
  checkHostFunction,
  describeValue,
  isList,
  meantArguments,
  wrongArgument,
} from "./calls.ts";
import { type Grid, isGrid, point } from "./grid.ts";
import type { MemberKernel } from "./member-kernel.ts";
import type { LinearOperator } from "./operators.ts";
import { everywhere, maskOf, type Region } from "./region.ts";

const FUNCTIONS = {
  negate: (value: number): number => -value,
  sqrt: Math.sqrt,
  exp: Math.exp,
  log: Math.log,
  sin: Math.sin,
  cos: Math.cos,
  tanh: Math.tanh,
} as const;

const OPERATIONS = {
  "+": (left: number, right: number): number => left + right,
  "-": (left: number, right: number): number => left - right,
  "*": (left: number, right: number): number => left * right,
  "/": (left: number, right: number): number => left / right,
} as const;

export type FunctionName = keyof typeof FUNCTIONS;
export type OperationName = keyof typeof OPERATIONS;

/** The position of a neighbour, relative to the node being computed. */
export interface Offset {
  /** The offset along x, in nodes. */
  readonly dx: number;
  /** The offset along y, in nodes. */
  readonly dy: number;
  /** The offset downward, in levels. */
  readonly dz: number;
}

export const HERE: Offset = { dx: 0, dy: 0, dz: 0 };

export function isHere({ dx, dy, dz }: Offset): boolean {
  return dx === 0 && dy === 0 && dz === 0;
}

/** A number for each node (i, j) of a grid. In a model with levels it is also given the level k. */
export type NodeFunction = (i: number, j: number, k: number) => number;

/** The outermost operation of an expression. Its arguments are in `Expression.operands`. */
export type Term =
  /** A number, the same at every node. */
  | { readonly kind: "constant"; readonly value: number }
  /** The value of a field at this offset from the node. */
  | ({ readonly kind: "load"; readonly field: Field } & Offset)
  /** A function of the one operand. */
  | { readonly kind: "function"; readonly name: FunctionName }
  /** An arithmetic operation on the two operands. */
  | { readonly kind: "operation"; readonly name: OperationName }
  /** The first operand if the node at this offset lies in the region, else the second. */
  | ({ readonly kind: "where"; readonly region: Region } & Offset)
  /** The second operand if the first is above zero, else the third. */
  | { readonly kind: "ifPositive" };

/**
 * Where a field's values come from. `grid` states the field's space. Without it, `spaceOf` works the space out.
 */
export type Definition =
  /** Values supplied when the computation runs, such as a variable of the state. */
  | { readonly kind: "input"; readonly grid?: Grid }
  /** An expression, evaluated at every node. */
  | { readonly kind: "stencil"; readonly expression: Expression; readonly grid?: Grid }
  /** A linear operator that acts on whole lines of nodes, applied to another field. */
  | { readonly kind: "operator"; readonly operator: LinearOperator; readonly source: Field }
  /** An operation with a kernel and derivatives of its own, applied to any number of fields. */
  | { readonly kind: "primitive"; readonly primitive: Primitive; readonly sources: readonly Field[] }
  /** Fixed values, which the host computes once for each node. */
  | { readonly kind: "coefficient"; readonly value: NodeFunction; readonly grid?: Grid }
  /**
   * One number for the whole grid, computed from the time at which a step begins and its place in the cycle.
   */
  | { readonly kind: "signal"; readonly value: (time: number, step: number) => number };

/** The spaces on which a primitive reads its sources and writes its result. */
export interface Spaces {
  readonly sources: readonly Grid[];
  readonly result: Grid;
}

/**
 * An operation that no stencil can express, such as a scan or a gather. This is all that it has to bring: each back end
 * compiles its kernel, and its derivatives are written in the model language.
 */
export interface Primitive {
  /** The name under which messages and profiles show it. */
  readonly name: string;
  /** Everything that its kernel depends on, apart from its name, its spaces and its tables. It must suit JSON. */
  readonly variant?: unknown;
  /** Numbers from the host, which its kernel reads by name. Primitives that hold the same object share its memory. */
  readonly tables?: Readonly<Record<string, Float64Array | Float32Array | Uint32Array>>;
  /** Chooses its spaces, given those of its sources and the model's grid. A source is repeated to fill a wider one. */
  spaces(given: readonly Grid[], home: Grid): Spaces;
  kernel(spaces: Spaces): MemberKernel;
  /** Returns the change of the result that these changes of the sources make. A source that never changes has a 0. */
  tangent(changes: readonly Value[], sources: readonly Field[], result: Field): Value;
  /** Returns what the adjoint of the result contributes to that of each source. */
  adjoint(adjoint: Field, sources: readonly Field[], result: Field): readonly Value[];
  /** If its adjoint can fail by itself: the sentences that tell the user why, and what to do. */
  readonly adjointAdvice?: string;
}

/** Values on every node. Calling it reads the neighbour at an offset: `u(1)`, `psi(0, -1)`, `q()`. */
export interface Field {
  /**
   * Reads the field `dx` nodes along x, `dy` along y and `dz` levels down from the node being computed. All are whole
   * numbers, and 0 by default. A read wraps round a periodic axis, and gives 0 beyond a wall, the top or the bottom.
   */
  (dx?: number, dy?: number, dz?: number): Expression;
  /** Where the field's values come from. Gyre reads this to compile and differentiate a model. */
  readonly definition: Definition;
}

/** Wherever an expression is expected, a number or a field (read at the node itself) will do. */
export type Value = Expression | Field | number;

/** A formula for one node's value, the same at every node. Immutable. */
export class Expression {
  constructor(
    /** The outermost operation. Gyre reads this to compile and differentiate the formula. */
    readonly term: Term,
    /** The expressions on which `term` acts. */
    readonly operands: readonly Expression[] = [],
  ) {}

  /** Returns this + other. */
  add(other: Value): Expression {
    return operate("+", this, operandOf("add", arguments, other));
  }

  /** Returns this - other. */
  sub(other: Value): Expression {
    return operate("-", this, operandOf("sub", arguments, other));
  }

  /** Returns this * other. */
  mul(other: Value): Expression {
    return operate("*", this, operandOf("mul", arguments, other));
  }

  /** Returns this / other. */
  div(other: Value): Expression {
    const divisor = operandOf("div", arguments, other);
    if (isConstant(divisor, 0))
      throw new InputError(
        ".div(0) gives Infinity, which is not a finite number. Check the model's parameters.",
      );
    return operate("/", this, divisor);
  }

  /** Returns this value with its sign reversed. */
  neg(): Expression {
    checkBare("neg", arguments);
    return apply("negate", this);
  }

  /** Returns the square root. The value must not be negative, and the derivative is infinite at 0. */
  sqrt(): Expression {
    checkBare("sqrt", arguments);
    return apply("sqrt", this);
  }

  /** Returns e raised to this value. */
  exp(): Expression {
    checkBare("exp", arguments);
    return apply("exp", this);
  }

  /** Returns the natural logarithm. The value must be above 0. */
  log(): Expression {
    checkBare("log", arguments);
    return apply("log", this);
  }

  /** Returns the sine of this angle in radians. */
  sin(): Expression {
    checkBare("sin", arguments);
    return apply("sin", this);
  }

  /** Returns the cosine of this angle in radians. */
  cos(): Expression {
    checkBare("cos", arguments);
    return apply("cos", this);
  }

  /** Returns the hyperbolic tangent. */
  tanh(): Expression {
    checkBare("tanh", arguments);
    return apply("tanh", this);
  }

  /** Returns the absolute value. Its slope at 0 is taken to be -1. */
  abs(): Expression {
    checkBare("abs", arguments);
    return ifPositive(this, this, this.neg());
  }

  /** Returns the smaller of this value and `other`. Where they are equal, derivatives follow this value. */
  min(other: Value): Expression {
    return ifPositive(this.sub(operandOf("min", arguments, other)), other, this);
  }

  /** Returns the larger of this value and `other`. Where they are equal, derivatives follow this value. */
  max(other: Value): Expression {
    return ifPositive(operandOf("max", arguments, other).sub(this), other, this);
  }

  /**
   * Raises this value to a fixed power. A whole power is multiplied out, so the value may be negative. Any
   * other power needs a value above 0.
   */
  pow(exponent: number): Expression {
    operandOf("pow", arguments, exponent);
    if (!Number.isInteger(exponent)) return this.log().mul(exponent).exp();
    if (exponent < 0) return expression(1).div(this.pow(-exponent));
    if (exponent === 0) return expression(1);
    const half = this.pow(Math.floor(exponent / 2));
    return half.mul(half).mul(exponent % 2 === 1 ? this : 1);
  }

  /**
   * Returns this expression's value at the node `dx` along x, `dy` along y and `dz` levels down from here. Beyond a
   * wall the value is 0, just as if the expression had been stored as a field.
   */
  shift(dx: number, dy = 0, dz = 0): Expression {
    if (dx === undefined) throw wrongArgument(".shift(dx, dy)", "an offset in nodes", dx);
    ({ dx, dy, dz } = offsetOf(".shift", arguments));
    if (isHere({ dx, dy, dz })) return this;
    const moved = rewrite(this, ({ term }, operands) =>
      "dx" in term
        ? new Expression({ ...term, dx: term.dx + dx, dy: term.dy + dy, dz: term.dz + dz }, operands)
        : undefined,
    );
    return build({ kind: "where", region: everywhere, dx, dy, dz }, [moved, expression(0)]);
  }

  /** Always throws, because `a + b` on expressions would otherwise silently give text or NaN. */
  valueOf(): never {
    throw new InputError(
      "Stencil expressions do not work with + - * /, comparisons or Math. Use .add, .sub, .mul, .div and ifPositive.",
    );
  }
}

function operandOf(method: string, given: IArguments, value: Value): Expression {
  const call = `.${method}(value)`;
  if (given.length > 1) {
    const isChained = method !== "pow";
    meantArguments(
      call,
      given,
      1,
      isChained ? `Chain the calls, as in .${method}(a).${method}(b).` : undefined,
    );
  }
  return expressionFor(`${call} was given`, value);
}

function checkBare(method: string, given: IArguments): void {
  if (given.length > 0) meantArguments(`.${method}()`, given, 0, "It acts on the expression before the dot.");
}

/**
 * Converts a number, or a field read at the node itself, to an expression, so that methods such as `add` can
 * be called on it. It throws an `InputError` for a number that is not finite in float32.
 */
export function expression(value: Value): Expression {
  if (arguments.length > 1) checkCallback("expression(value)", arguments, 1);
  return expressionFor("expression(value) was given", value);
}

/** Converts a value as `expression` does. If it cannot, the message is `lead` followed by the value. */
export function expressionFor(lead: string, value: Value): Expression {
  if (value instanceof Expression) return value;
  if (typeof value === "function" && "definition" in value) return value();
  if (typeof value === "number" && Number.isFinite(Math.fround(value))) {
    return new Expression({ kind: "constant", value });
  }
  throw new InputError(
    `${lead} ${describeValue(value)}, which is not an expression, a field or a finite float32 number. ${remedyFor(value)}`,
  );
}

function remedyFor(value: unknown): string {
  if (typeof value === "function")
    return "Call it, as in e.sin(). A function of the node needs coefficient(), and one of time needs clock().";
  if (isList(value)) return "To add a list up, use total().";
  if (typeof value === "string") return "Write a number without quotes.";
  return "Check for a misspelt name, a missing argument or parameter, or a division by zero.";
}

/** Returns an expression that is `inside` on the region's nodes and `outside` on all others. */
export function where(region: Region, inside: Value, outside: Value = 0): Expression {
  const call = "where(region, a, b)";
  meantArguments(call, arguments, 3);
  if (typeof region !== "function" || "definition" in region) {
    const advice =
      "Give interior, box({ x: [first, last] }) or masked((i, j) => isInside). To choose by a value, use ifPositive(test, a, b).";
    throw wrongArgument(call, "a region first", region, advice);
  }
  const branches = [inside, outside].map((value) => expressionFor(`${call} was given`, value));
  const mask = maskOf(region);
  if (mask) {
    const isInside = remember(MASK_FIELDS, region, () => defineField({ kind: "coefficient", value: mask }));
    return build({ kind: "ifPositive" }, [isInside(), ...branches]);
  }
  return region === everywhere ? branches[0] : build({ kind: "where", region, ...HERE }, branches);
}

/** All uses of a masked region read one coefficient, which is 1 inside it and 0 outside. */
const MASK_FIELDS = new WeakMap<Region, Field>();

/**
 * Returns an expression that is `positive` where `test` is above 0 and `otherwise` elsewhere, as upwind
 * differences need. Derivatives follow the branch taken.
 */
export function ifPositive(test: Value, positive: Value, otherwise: Value): Expression {
  const call = "ifPositive(test, a, b)";
  meantArguments(call, arguments, 3);
  const operands = [test, positive, otherwise].map((value) => expressionFor(`${call} was given`, value));
  return build({ kind: "ifPositive" }, operands);
}

/** Returns the sum of the values, or 0 for an empty list. */
export function total(values: readonly Value[]): Expression {
  const [call, advice] = ["total(list)", "Put the terms in brackets, as in total([a, b, c])."];
  checkCallback(call, arguments, 1, advice);
  if (!isList(values)) throw wrongArgument(call, "a list", values, advice);
  return sumInPairs(Array.from(values, (value) => expressionFor(`The list of ${call} holds`, value)));
}

/** Summing in pairs keeps a long sum's tree shallow, which limits both recursion and rounding error. */
function sumInPairs(terms: readonly Expression[]): Expression {
  if (terms.length <= 1) return terms[0] ?? expression(0);
  const half = Math.ceil(terms.length / 2);
  return sumInPairs(terms.slice(0, half)).add(sumInPairs(terms.slice(half)));
}

const FIELD_NAMES = new WeakMap<Field, string>();

/** Gives a field the name by which the model's formulas know it, for use in messages. */
export function nameField(own: Field, name: string): Field {
  FIELD_NAMES.set(own, name);
  return own;
}

export function fieldName(own: Field): string | undefined {
  return FIELD_NAMES.get(own);
}

/** A field inherits a stand-in for each method of an expression, which says to read the field first. */
const UNREAD_FIELD: object = Object.create(Function.prototype);
for (const method of Object.getOwnPropertyNames(Expression.prototype)) {
  if (method === "constructor") continue;
  Object.defineProperty(UNREAD_FIELD, method, {
    value(this: Field): never {
      const name = fieldName(this) ?? "f";
      const subject =
        fieldName(this) ?? "a value from field(), coefficient(), a forcing or an operator, here f,";
      throw new InputError(
        method === "valueOf"
          ? `Stencil expressions do not work with + - * /, comparisons or Math, and ${subject} is a field and not an expression. Read it first, as in ${name}().add(1).`
          : `${name}.${method}(...) cannot work, since ${subject} is a field. Read it first: write ${name}().${method}(...).`,
      );
    },
  });
}

export function defineField(definition: Definition): Field {
  const self: Field = Object.assign(
    (...given: unknown[]): Expression => {
      const offset = offsetOf(fieldName(self) ?? "A field's f", given);
      return new Expression({ kind: "load", field: self, ...offset });
    },
    { definition },
  );
  return Object.setPrototypeOf(self, UNREAD_FIELD);
}

/** Makes an input that lies on the model's whole grid. */
export function inputField(): Field {
  return defineField({ kind: "input" });
}

export function inputOn(grid: Grid): Field {
  return defineField({ kind: "input", grid });
}

/** Stores a value on a stated space, repeating it along any axis of that space on which it does not depend. */
export function fieldOn(grid: Grid, value: Value): Field {
  return defineField({ kind: "stencil", expression: expression(value), grid });
}

export function applyPrimitive(primitive: Primitive, sources: readonly Value[]): Field {
  return defineField({ kind: "primitive", primitive, sources: sources.map((source) => field(source)) });
}

export function applyOperator(operator: LinearOperator, source: Value): Field {
  return defineField({ kind: "operator", operator, source: field(source) });
}

/**
 * Makes a field that holds an expression's value at every node. The value is computed once for each node, and
 * later stencils can read it at their neighbours.
 */
export function field(value: Value): Field {
  checkCallback(
    "field(value)",
    arguments,
    1,
    "To read the field at a neighbour, write field(value)(dx, dy).",
  );
  if (typeof value === "function" && "definition" in value) return value;
  return defineField({ kind: "stencil", expression: expressionFor("field(value) was given", value) });
}

/**
 * Makes a field that never changes, such as a wind, a depth or a Coriolis parameter. The host calls `value` in float64
 * for each node (i, j), counted from 0 along x and y, and in a model with levels for each level k. It must be finite on
 * every node, walls too. Give `grid` only if the field lies on other levels than the model's.
 */
export function coefficient(value: NodeFunction, grid?: Grid): Field {
  const call = "coefficient((i, j) => value)";
  if (isGrid(grid)) meantArguments(call, arguments, 2);
  else checkCallback(call, arguments, 1);
  checkHostFunction(
    call,
    value,
    "A plain number needs no coefficient, and an array is read as (i) => array[i].",
  );
  return defineField({ kind: "coefficient", value, ...(isGrid(grid) && { grid }) });
}

/**
 * Makes a single number that can be estimated or differentiated for, such as a friction. Give it a name under the
 * model's `coefficients`.
 */
export function parameter(value: number): Field {
  checkCallback("parameter(value)", arguments, 1);
  if (typeof value !== "number" || !Number.isFinite(Math.fround(value)))
    throw wrongArgument("parameter(value)", "a finite number", value, "For a field, use coefficient().");
  return defineField({ kind: "coefficient", value: () => value, grid: point() });
}

/** A symbol survives when a term is copied, and stays out of the JSON by which a model is identified. */
const ON_ANY_GRID = Symbol("on any grid");

/** Marks a formula as right even on a grid that lacks an axis along which it reads. */
export function allowOnAnyGrid(formula: Expression): Expression {
  for (const term of termsOf([formula])) Object.assign(term, { [ON_ANY_GRID]: true });
  return formula;
}

export function isOnAnyGrid(term: Term): boolean {
  return ON_ANY_GRID in term;
}

export function isConstant({ term }: Expression, value: number): boolean {
  return term.kind === "constant" && term.value === value;
}

/** Makes an expression, folding constants and dropping the zeros and ones that derivatives leave. */
export function build(term: Term, operands: readonly Expression[]): Expression {
  const [first, second, third] = operands;
  if (term.kind === "function") return apply(term.name, first);
  if (term.kind === "operation") return operate(term.name, first, second);
  if (term.kind === "where" && areEqual(first, second)) return first;
  if (term.kind === "ifPositive") {
    if (first.term.kind === "constant") return first.term.value > 0 ? second : third;
    if (areEqual(second, third)) return second;
  }
  return new Expression(term, operands);
}

/** Computes a value for each distinct subexpression, leaves first, and returns the root's. */
export function fold<Result>(
  root: Expression,
  combine: (node: Expression, operands: Result[]) => Result,
  results = new Map<Expression, Result>(),
): Result {
  const visit = (node: Expression): Result =>
    remember(results, node, () => combine(node, node.operands.map(visit)));
  return visit(root);
}

/** Rebuilds an expression from the leaves up, with the replacements that `replace` offers. */
export function rewrite(
  root: Expression,
  replace: (node: Expression, operands: Expression[]) => Expression | undefined,
): Expression {
  return fold<Expression>(root, (node, operands) => {
    const isUnchanged = operands.every((operand, index) => operand === node.operands[index]);
    return replace(node, operands) ?? (isUnchanged ? node : build(node.term, operands));
  });
}

/** The terms of every distinct subexpression, leaves first. */
export function termsOf(roots: readonly Expression[]): Term[] {
  const terms = new Map<Expression, Term>();
  for (const root of roots) fold<Term>(root, (node) => node.term, terms);
  return [...terms.values()];
}

export function fieldsOf(roots: readonly Expression[]): Field[] {
  return [...new Set(termsOf(roots).flatMap((term) => (term.kind === "load" ? [term.field] : [])))];
}

function apply(name: FunctionName, operand: Expression): Expression {
  if (operand.term.kind === "constant")
    return expressionFor(`.${name}() of ${operand.term.value} gives`, FUNCTIONS[name](operand.term.value));
  if (name === "negate" && isNegation(operand)) return operand.operands[0];
  return new Expression({ kind: "function", name }, [operand]);
}

function operate(name: OperationName, left: Expression, right: Expression): Expression {
  if (right.term.kind === "constant") {
    const { value } = right.term;
    if (left.term.kind === "constant")
      return expressionFor("Arithmetic on constants gives", OPERATIONS[name](left.term.value, value));
    if (name === "/") return operate("*", left, expression(1 / value));
    if (value === 0) return name === "*" ? right : left;
    if (name === "*" && Math.abs(value) === 1) return value === 1 ? left : left.neg();
    const scaled = name === "*" ? mergeFactors(left, value) : undefined;
    if (scaled) return scaled;
  } else if (left.term.kind === "constant") {
    if (name === "+" || name === "*") return operate(name, right, left);
    if (left.term.value === 0) return name === "-" ? right.neg() : left;
  }
  if (isNegation(right) && (name === "+" || name === "-")) {
    return operate(name === "+" ? "-" : "+", left, right.operands[0]);
  }
  if (isNegation(left) && name === "+") return operate("-", right, left.operands[0]);
  return new Expression({ kind: "operation", name }, [left, right]);
}

/**
 * Turns (x * a) * b into x * (a b) for constants a and b, or returns undefined if it cannot. The chain rule
 * leaves runs of such factors, which a compiler is not allowed to merge, since that changes the rounding.
 */
function mergeFactors(product: Expression, factor: number): Expression | undefined {
  const { term, operands } = product;
  if (isNegation(product)) return operands[0].mul(-factor);
  if (term.kind !== "operation" || term.name !== "*" || operands[1].term.kind !== "constant")
    return undefined;
  const merged = operands[1].term.value * factor;
  return Math.abs(Math.log10(Math.abs(merged))) < 30 ? operands[0].mul(merged) : undefined;
}

function isNegation({ term }: Expression): boolean {
  return term.kind === "function" && term.name === "negate";
}

function areEqual(left: Expression, right: Expression): boolean {
  return left === right || (left.term.kind === "constant" && isConstant(right, left.term.value));
}

/** Reads the offsets of a call such as `u(1, 0)`. `name` is what stands before its brackets. */
function offsetOf(name: string, given: ArrayLike<unknown>): Offset {
  const offsets = meantArguments<number[]>(`${name}(dx, dy, dz)`, given, 3, "A grid has at most three axes.");
  const [dx = 0, dy = 0, dz = 0] = offsets;
  if ([dx, dy, dz].every((offset) => Number.isInteger(offset) && Math.abs(offset) < 2 ** 24))
    return { dx, dy, dz };
  const shown = offsets.length > 2 ? [dx, dy, dz] : [dx, dy];
  throw new InputError(
    `${name}(${["dx", "dy", "dz"].slice(0, shown.length).join(", ")}) needs a whole number of nodes for each offset, not (${shown.map(describeValue).join(", ")}). ` +
      (shown.every(Number.isFinite)
        ? "On a staggered grid, store the point at i + 1/2 under index i."
        : "Give plain numbers, as in (1, 0)."),
  );
}
