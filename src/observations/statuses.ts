/** What can become of an observation, in the order in which that is decided, with the words for people. */
export const STATUSES = {
  unmatched: "matching no variable",
  missing: "missing",
  flagged: "flagged as bad",
  outsideWindow: "outside the window",
  outside: "outside the domain",
  onLand: "on land",
  blacklisted: "blacklisted",
  rejected: "rejected",
  duplicates: "duplicates",
  withheld: "withheld",
  thinned: "thinned out",
  used: "used",
} as const;

export type Status = keyof typeof STATUSES;
