/** Goes through the members of one variable, to find its land and any member that does not belong. */
import { blocksOf, eachBlock, type MemberStore, type Span } from "../../methods/core/member-store.ts";
import type { Variable } from "../../observations/layout.ts";
import { InputError } from "../../support/errors.ts";
import { unwrapped } from "./directions.ts";
import { GapSurvey } from "./land.ts";
import { MemberSurvey } from "./odd-members.ts";
import { UnmarkedLand } from "./unmarked-land.ts";

export interface SurveyOptions {
  /** Whether to look for land that the file stores as a plain number. */
  readonly seeksUnmarkedLand: boolean;
  readonly names: MemberNames;
  warn(message: string): void;
}

export interface MemberNames {
  file(member: number): string;
  member(member: number): string;
}

/** The least and the greatest value that any member has at sea. */
export type ValueRange = readonly [least: number, most: number];

/** Marks what it finds in `land`, which covers this variable alone and may hold a mask already. */
export function surveyMembers(
  variable: Variable,
  store: MemberStore,
  land: Uint8Array,
  { seeksUnmarkedLand, names, warn }: SurveyOptions,
): ValueRange {
  const gaps = new GapSurvey(store.members, land, (member) => {
    throw new InputError(
      `${names.file(member)} holds an infinite value in ${variable.name}. Leave that member out, or make the value NaN.`,
    );
  });
  const unmarked = seeksUnmarkedLand ? new UnmarkedLand(store, land) : undefined;
  const newSurvey = (own: MemberStore): MemberSurvey => {
    const survey = new MemberSurvey(store.members, land);
    eachBlock(own, (values, elements) => survey.add(values, elements));
    return survey;
  };
  let survey = new MemberSurvey(store.members, land);
  eachBlock(store, (values, elements) => {
    for (const own of [gaps, unmarked, survey]) own?.add(values, elements);
  });
  gaps.remarks(variable.name).forEach(warn);
  const remarks = unmarked?.mark(variable) ?? [];
  remarks.forEach(warn);
  if (remarks.length > 0) survey = newSurvey(store);
  const range = survey.range();
  if (variable.turn) survey = newSurvey(unwrapped(store, variable.turn, range));
  survey.remarks(variable, names.member).slice(0, 5).forEach(warn);
  return range;
}

/** Whether any member differs from the first. */
export function varies(store: MemberStore): boolean {
  let isVaried = false;
  function* untilFound(): Generator<Span> {
    for (const elements of blocksOf(store)) if (!isVaried) yield elements;
  }
  eachBlock(
    store,
    (values, { count }) => {
      isVaried = values.some((value, index) => !Object.is(value, values[index % count]));
    },
    store.members > 1 ? untilFound() : [],
  );
  return isVaried;
}
