/** Gyre's version. A browser cannot read package.json, so it is repeated here, and a test keeps the two equal. */
export const GYRE_VERSION = "0.1.0";
