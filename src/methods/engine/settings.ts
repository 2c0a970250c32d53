/** How a user's method declares its settings: as plain data, from which Gyre makes the checks and the types. */
import { z } from "zod";
import { InputError } from "../../support/errors.ts";
import { flag, isMapping, wholeNumber } from "../../support/settings.ts";
import { quote } from "../../support/words.ts";

/** One setting. It must be given unless it has a `default` or is `optional`. */
export type Setting = { readonly optional?: true } & (
  | {
      readonly type: "number" | "whole";
      readonly least?: number;
      readonly most?: number;
      readonly default?: number;
    }
  | { readonly type: "flag"; readonly default?: boolean }
  | { readonly type: "choice"; readonly of: readonly string[]; readonly default?: string }
);

export type Settings = Readonly<Record<string, Setting>>;

type ValueOf<Own> = Own extends { readonly of: readonly (infer Word)[] }
  ? Word
  : Own extends { readonly type: "flag" }
    ? boolean
    : number;

/** The settings as a method receives them, with the defaults filled in. */
export type ValuesOf<All extends Settings> = {
  readonly [Key in keyof All]: All[Key] extends { readonly optional: true }
    ? ValueOf<All[Key]> | undefined
    : ValueOf<All[Key]>;
};

export type ShapeOf<All extends Settings> = {
  readonly [Key in keyof All]: All[Key] extends { readonly default: unknown } | { readonly optional: true }
    ? z.ZodOptional<z.ZodType<ValueOf<All[Key]>, ValueOf<All[Key]>>>
    : z.ZodType<ValueOf<All[Key]>, ValueOf<All[Key]>>;
};

/** Gyre itself reads these keys of a method's section. */
const RESERVED = ["name", "module", "definition", "modelError"];

export function shapeOf(settings: Settings): Record<string, z.ZodType> {
  if (!isMapping(settings))
    throw new InputError('A method\'s settings must be a mapping, such as { members: { type: "whole" } }.');
  return Object.fromEntries(
    Object.entries(settings).map(([key, setting]) => {
      if (RESERVED.includes(key))
        throw new InputError(`Gyre itself reads method.${key}. Give the setting another name.`);
      const schema = schemaOf(key, setting);
      if (setting.default === undefined) return [key, setting.optional ? schema.optional() : schema];
      if (!schema.safeParse(setting.default).success)
        throw new InputError(
          `The default of the setting ${quote(key)} is not among its own values. Change one of them.`,
        );
      return [key, schema.default(setting.default as never)];
    }),
  );
}

function schemaOf(key: string, setting: Setting): z.ZodType {
  switch (setting?.type) {
    case "whole":
      return wholeNumber(setting.least ?? 0, setting.most ?? 2 ** 31);
    case "number": {
      const { least = -1e30, most = 1e30 } = setting;
      return z
        .number({ error: `a number from ${least} to ${most}` })
        .min(least)
        .max(most);
    }
    case "flag":
      return flag();
    case "choice":
      if (Array.isArray(setting.of) && setting.of.length > 0) return z.enum(setting.of);
  }
  throw new InputError(
    `The setting ${quote(key)} must be { type: "number" }, "whole" or "flag", or { type: "choice", of: [...] }, not ${quote(setting)}.`,
  );
}
