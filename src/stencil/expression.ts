import { remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import type { LinearOperator } from "./operators.ts";
import { everywhere, type Region } from "./region.ts";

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
}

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

/** Where a field's values come from. */
export type Definition =
  /** Values supplied when the computation runs, such as a variable of the state. */
  | { readonly kind: "input" }
  /** An expression, evaluated at every node. */
  | { readonly kind: "stencil"; readonly expression: Expression }
  /** A linear operator that acts on whole lines of nodes, applied to another field. */
  | { readonly kind: "operator"; readonly operator: LinearOperator; readonly source: Field }
  /** Fixed values, which the host computes once for each node (i, j). */
  | { readonly kind: "coefficient"; readonly value: (i: number, j: number) => number }
  /**
   * One number for the whole grid, computed from the time at which a step begins and its place in the cycle.
   */
  | { readonly kind: "signal"; readonly value: (time: number, step: number) => number };

/** Values on every node. Calling it reads the neighbour at an offset: `u(1)`, `psi(0, -1)`, `q()`. */
export interface Field {
  /**
   * Reads the field `dx` nodes along x and `dy` along y from the node being computed. Both are whole numbers,
   * and 0 by default. A read wraps round a periodic axis, and gives 0 beyond a wall.
   */
  (dx?: number, dy?: number): Expression;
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
    return operate("+", this, expression(other));
  }

  /** Returns this - other. */
  sub(other: Value): Expression {
    return operate("-", this, expression(other));
  }

  /** Returns this * other. */
  mul(other: Value): Expression {
    return operate("*", this, expression(other));
  }

  /** Returns this / other. */
  div(other: Value): Expression {
    return operate("/", this, expression(other));
  }

  /** Returns this value with its sign reversed. */
  neg(): Expression {
    return apply("negate", this);
  }

  /** Returns the square root. The value must not be negative, and the derivative is infinite at 0. */
  sqrt(): Expression {
    return apply("sqrt", this);
  }

  /** Returns e raised to this value. */
  exp(): Expression {
    return apply("exp", this);
  }

  /** Returns the natural logarithm. The value must be above 0. */
  log(): Expression {
    return apply("log", this);
  }

  /** Returns the sine of this angle in radians. */
  sin(): Expression {
    return apply("sin", this);
  }

  /** Returns the cosine of this angle in radians. */
  cos(): Expression {
    return apply("cos", this);
  }

  /** Returns the hyperbolic tangent. */
  tanh(): Expression {
    return apply("tanh", this);
  }

  /** Returns the absolute value. Its slope at 0 is taken to be -1. */
  abs(): Expression {
    return ifPositive(this, this, this.neg());
  }

  /** Returns the smaller of this value and `other`. Where they are equal, derivatives follow this value. */
  min(other: Value): Expression {
    return ifPositive(this.sub(other), other, this);
  }

  /** Returns the larger of this value and `other`. Where they are equal, derivatives follow this value. */
  max(other: Value): Expression {
    return ifPositive(expression(other).sub(this), other, this);
  }

  /**
   * Raises this value to a fixed power. A whole power is multiplied out, so the value may be negative. Any
   * other power needs a value above 0.
   */
  pow(exponent: number): Expression {
    if (!Number.isInteger(exponent)) return this.log().mul(exponent).exp();
    if (exponent < 0) return expression(1).div(this.pow(-exponent));
    if (exponent === 0) return expression(1);
    const half = this.pow(Math.floor(exponent / 2));
    return half.mul(half).mul(exponent % 2 === 1 ? this : 1);
  }

  /**
   * Returns this expression's value at the node `dx` along x and `dy` along y from here. Beyond a wall the
   * value is 0, just as if the expression had been stored as a field.
   */
  shift(dx: number, dy = 0): Expression {
    checkOffset(dx, dy);
    if (dx === 0 && dy === 0) return this;
    const moved = rewrite(this, ({ term }, operands) =>
      "dx" in term ? new Expression({ ...term, dx: term.dx + dx, dy: term.dy + dy }, operands) : undefined,
    );
    return build({ kind: "where", region: everywhere, dx, dy }, [moved, expression(0)]);
  }

  /** Always throws, because `a + b` on expressions would otherwise silently give text or NaN. */
  valueOf(): never {
    throw new InputError(
      "Stencil expressions do not work with + - * / or Math. Use .add, .sub, .mul and .div.",
    );
  }
}

/**
 * Converts a number, or a field read at the node itself, to an expression, so that methods such as `add` can
 * be called on it. It throws an `InputError` for a number that is not finite in float32.
 */
export function expression(value: Value): Expression {
  if (value instanceof Expression) return value;
  if (typeof value === "function" && "definition" in value) return value();
  if (typeof value === "number" && Number.isFinite(Math.fround(value))) {
    return new Expression({ kind: "constant", value });
  }
  throw new InputError(
    `A stencil holds ${quote(value)}, which is not an expression, a field or a finite float32 number. ` +
      "Check the model's parameters for a missing value or a division by zero.",
  );
}

/** Returns an expression that is `inside` on the region's nodes and `outside` on all others. */
export function where(region: Region, inside: Value, outside: Value = 0): Expression {
  if (region === everywhere) return expression(inside);
  return build({ kind: "where", region, dx: 0, dy: 0 }, [expression(inside), expression(outside)]);
}

/**
 * Returns an expression that is `positive` where `test` is above 0 and `otherwise` elsewhere, as upwind
 * differences need. Derivatives follow the branch taken.
 */
export function ifPositive(test: Value, positive: Value, otherwise: Value): Expression {
  return build({ kind: "ifPositive" }, [test, positive, otherwise].map(expression));
}

/** Returns the sum of the values, or 0 for an empty list. */
export function total(values: readonly Value[]): Expression {
  // Summing in pairs keeps a long sum's tree shallow, which limits both recursion and rounding error.
  if (values.length <= 1) return expression(values[0] ?? 0);
  const half = Math.ceil(values.length / 2);
  return total(values.slice(0, half)).add(total(values.slice(half)));
}

export function defineField(definition: Definition): Field {
  const self: Field = Object.assign(
    (dx = 0, dy = 0): Expression => {
      checkOffset(dx, dy);
      return new Expression({ kind: "load", field: self, dx, dy });
    },
    { definition },
  );
  return self;
}

export function inputField(): Field {
  return defineField({ kind: "input" });
}

/**
 * Makes a field that holds an expression's value at every node. The value is computed once for each node, and
 * later stencils can read it at their neighbours.
 */
export function field(value: Value): Field {
  if (typeof value === "function" && "definition" in value) return value;
  return defineField({ kind: "stencil", expression: expression(value) });
}

/**
 * Makes a field that never changes, such as a wind, a depth or a Coriolis parameter. The host calls `value`
 * in float64 for each node (i, j), counted from 0 along x and y. It must be finite on every node, walls too.
 */
export function coefficient(value: (i: number, j: number) => number): Field {
  return defineField({ kind: "coefficient", value });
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
  if (operand.term.kind === "constant") return expression(FUNCTIONS[name](operand.term.value));
  if (name === "negate" && isNegation(operand)) return operand.operands[0];
  return new Expression({ kind: "function", name }, [operand]);
}

function operate(name: OperationName, left: Expression, right: Expression): Expression {
  if (right.term.kind === "constant") {
    const { value } = right.term;
    if (left.term.kind === "constant") return expression(OPERATIONS[name](left.term.value, value));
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

function checkOffset(dx: number, dy: number): void {
  if (![dx, dy].every((offset) => Number.isInteger(offset) && Math.abs(offset) < 2 ** 24)) {
    throw new InputError(
      `A stencil offset must be a whole number of nodes, not (${quote(dx)}, ${quote(dy)}). ` +
        "On a staggered grid, store the point at i + 1/2 under index i.",
    );
  }
}
