/** The masks with which Gyre's own files say where a field's land is. Its values there are 0, and not missing. */
import { type Dataset, textOf } from "./dataset.ts";

export const SEA_MASK = { gyre_role: "sea mask" } as const;

/** Returns the name of the mask among a variable's ancillary variables, if it has one. */
export function seaMaskOf({ variables }: Dataset, name: string): string | undefined {
  const attribute = (owner: string, key: string): string => {
    const variable = variables.find((own) => own.name === owner);
    return (variable && textOf(variable.attributes, key)) ?? "";
  };
  return attribute(name, "ancillary_variables")
    .split(/\s+/)
    .find((own) => attribute(own, "gyre_role") === SEA_MASK.gyre_role);
}
