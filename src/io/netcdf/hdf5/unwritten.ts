/** Completes a variable that stops short of an unlimited dimension, as the NetCDF library does when it reads one. */
import { product } from "../../../support/arrays.ts";
import { ARRAYS, type Data, type DataVariable, lengthOf, numbersOf } from "../dataset.ts";
import { DEFAULT_FILLS } from "../packing.ts";

/** `data` has the shape that the file stores. The values that it lacks are given the variable's fill value. */
export function padded(
  data: Data,
  shape: readonly number[],
  variable: Omit<DataVariable, "name" | "read">,
): Data {
  const { type, dimensions, attributes } = variable;
  const length = lengthOf(variable);
  const [fill = DEFAULT_FILLS[type] ?? 0] = numbersOf(attributes, "_FillValue");
  const whole = (
    type === "string" || type === "other" ? new Array(length) : new ARRAYS[type](length)
  ) as unknown[];
  whole.fill(Array.isArray(data) ? "" : type === "i8" || type === "u8" ? BigInt(fill) : fill);
  const strides = shape.map((_, axis) => product(dimensions.slice(axis + 1).map(({ size }) => size)));
  for (let index = 0; index < data.length; index++) {
    let [rest, place] = [index, 0];
    for (let axis = shape.length - 1; axis >= 0; axis--) {
      place += (rest % shape[axis]) * strides[axis];
      rest = Math.floor(rest / shape[axis]);
    }
    whole[place] = data[index];
  }
  return whole as Data;
}
