import { remember } from "../support/arrays.ts";
import {
  build,
  type Expression,
  expression,
  type Field,
  type FunctionName,
  fold,
  isConstant,
  type Offset,
} from "./expression.ts";

/** The derivative of an expression with respect to one field at one offset. */
export interface Partial extends Offset {
  readonly field: Field;
  readonly weight: Expression;
}

const ZERO = expression(0);

const SLOPES: Record<FunctionName, (argument: Expression, result: Expression) => Expression> = {
  negate: () => expression(-1),
  sqrt: (_, result) => expression(0.5).div(result),
  exp: (_, result) => result,
  log: (argument) => expression(1).div(argument),
  sin: (argument) => argument.cos(),
  cos: (argument) => argument.sin().neg(),
  tanh: (_, result) => expression(1).sub(result.mul(result)),
};

/**
 * Returns an expression's derivative with respect to each active field, at each offset where it reads that
 * field. It works from the leaves up, so that a switch discards the derivative of the branch not taken. Going
 * from the root down would multiply that derivative by zero, and turn its infinities into NaN.
 */
export function partialsOf(root: Expression, isActive: (field: Field) => boolean): Partial[] {
  const numbers = new Map<Field, number>();
  const partials = fold<Map<string, Partial>>(root, (node, operands) => {
    const { term } = node;
    const result = new Map<string, Partial>();
    if (term.kind === "load" && isActive(term.field)) {
      const { field, dx, dy, dz } = term;
      const number = remember(numbers, field, () => numbers.size);
      result.set(`${number},${dx},${dy},${dz}`, { field, dx, dy, dz, weight: expression(1) });
    }
    for (const [key, site] of operands.flatMap((operand) => [...operand])) {
      if (result.has(key)) continue;
      const weights = operands.map((operand) => operand.get(key)?.weight ?? ZERO);
      result.set(key, { ...site, weight: chainRule(node, weights) });
    }
    return result;
  });
  return [...partials.values()].filter(({ weight }) => !isConstant(weight, 0));
}

function chainRule(node: Expression, derivatives: readonly Expression[]): Expression {
  const { term } = node;
  const [left, right] = node.operands;
  const [first, second, third] = derivatives;
  if (term.kind === "function") return scale(first, (value) => value.mul(SLOPES[term.name](left, node)));
  if (term.kind === "ifPositive") return build(term, [left, second, third]);
  if (term.kind === "operation" && term.name === "*") {
    return scale(first, (value) => value.mul(right)).add(scale(second, (value) => value.mul(left)));
  }
  if (term.kind === "operation" && term.name === "/") {
    return scale(first.sub(scale(second, (value) => value.mul(node))), (value) => value.div(right));
  }
  // Sums, differences and regions are linear.
  return build(term, derivatives);
}

/**
 * Scales a derivative with `by`. If the derivative is a switch with a branch of 0, only the other branch is
 * scaled. The square root of a clamped value then has slope 0 where it is clamped, and not 0 times infinity.
 */
function scale(derivative: Expression, by: (value: Expression) => Expression): Expression {
  const { term, operands } = derivative;
  const firstBranch = { where: 0, ifPositive: 1 }[term.kind as string];
  if (firstBranch === undefined || !operands.slice(firstBranch).some((branch) => isConstant(branch, 0))) {
    return isConstant(derivative, 0) ? derivative : by(derivative);
  }
  return build(
    term,
    operands.map((operand, index) => (index < firstBranch ? operand : scale(operand, by))),
  );
}
