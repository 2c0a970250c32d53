// Readies a clone: installs the locked dependencies if they are missing or out of date, and builds if the sources
// changed. The rest is loaded after the check of Node's version, because an old Node could not read it.
import "./check-node.js";

void import("./setup/ready.js").then(({ makeReady }) => makeReady({ install: true }));
