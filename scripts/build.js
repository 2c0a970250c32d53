// npm's "prepare" step: builds if the sources changed. npm runs it when it installs or packs, where the dependencies
// are npm's business, and at every `npx gyre` in a clone, where nothing else would install them.
import "./check-node.js";

const install = process.env.npm_command === "exec";
void import("./setup/ready.js").then(({ makeReady }) => makeReady({ install }));
