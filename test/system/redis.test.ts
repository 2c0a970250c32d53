/** Users, TLS and faults of a real Redis, which this file starts on loopback. */
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { freePort, GYRE, start, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const PASSWORD = "s3/cr#et%";
const started = [];
const serverNames = [];
let [port, redis, proxy] = [];

const tell = (...words) =>
  String(execFileSync("redis-cli", ["-p", String(port), "--no-auth-warning", "-a", "root", ...words]));
const launch = (args, env = {}) => {
  const words = [GYRE, ...args, "--backend", "cpu", "--no-cache"];
  const options = { cwd: folder.path, env: { GYRE_REDIS_PASSWORD: PASSWORD, ...env } };
  return started[started.push(start(process.execPath, words, options)) - 1];
};
const addressOf = (user) => `redis://${user}@127.0.0.1:${port}`;
const addUser = (user, ...rules) =>
  tell("acl", "setuser", user, "on", `>${PASSWORD}`, "~bull:*", "+@all", ...rules);

beforeAll(async () => {
  port = await freePort();
  const settings = { bind: "127.0.0.1", port, save: "", dir: folder.path, requirepass: "root" };
  redis = start(
    "redis-server",
    Object.entries(settings).flatMap(([key, value]) => [`--${key}`, String(value)]),
  );
  await redis.printed(/Ready to accept/);
  addUser("ada");
  writeFileSync(
    at("short.json"),
    JSON.stringify({ experiment: { extends: "sakov2012-l63", cycles: 3, burnIn: 0 } }),
  );

  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=localhost";
  execFileSync("openssl", [...request.split(" "), "-keyout", at("key.pem"), "-out", at("certificate.pem")], {
    stdio: "ignore",
  });
  // Hosted servers stand behind such a proxy, which chooses one by the name that the client sends.
  proxy = createServer(
    { key: readFileSync(at("key.pem")), cert: readFileSync(at("certificate.pem")) },
    (outer) => {
      serverNames.push(outer.servername);
      const inner = connect(port, "127.0.0.1");
      outer.pipe(inner).pipe(outer);
      for (const socket of [outer, inner]) socket.on("error", () => [outer.destroy(), inner.destroy()]);
    },
  );
  await once(proxy.listen(0, "127.0.0.1"), "listening");
});
afterEach(() => Promise.all(started.splice(0).map((process) => process.stop())));
afterAll(() => {
  proxy.close();
  return redis.stop();
});

test("a sweep and a worker use TLS with the server's name, a user from the address and a password from outside it", async () => {
  const queue = ["--queue", `REDISS://ada@localhost:${proxy.address().port}/2`];
  const env = { NODE_EXTRA_CA_CERTS: at("certificate.pem") };
  launch(["worker", ...queue], env);
  const sweep = launch(["sweep", "short.json", ...queue], env);
  expect(await sweep.ended, sweep.output).toEqual([0, null]);
  expect([new Set(serverNames), tell("info", "keyspace")]).toEqual([
    new Set(["localhost"]),
    expect.stringContaining("db2:"),
  ]);
});

test.each([
  ["a wrong password", () => addressOf("ada:wrong"), /WRONGPASS.*GYRE_REDIS_PASSWORD/],
  ["a database that does not exist", () => `${addressOf("ada")}/99`, /DB index.*another database/],
  ["an unknown authority", () => `rediss://ada@localhost:${proxy.address().port}`, /NODE_EXTRA_CA_CERTS/],
  ["a server that needs TLS", () => `redis://ada@127.0.0.1:${proxy.address().port}`, /write rediss:\/\//],
])("a worker names %s", async (_, address, message) => {
  const worker = launch(["worker", "--queue", address()]);
  await once(worker.child, "close");
  expect([worker.child.exitCode, worker.output]).toEqual([1, expect.stringMatching(message)]);
  expect(worker.output).not.toContain(PASSWORD);
});

test("a worker and a sweep say that Redis refuses their commands, and the worker goes on when it no longer does", async () => {
  addUser("bob", "-@scripting");
  const queue = ["--queue", addressOf("bob")];
  const worker = launch(["worker", ...queue]);
  const refused = launch(["sweep", "short.json", "--out", "refused", ...queue]);
  await worker.printed(/warning: Redis at \S+ refuses \(NOPERM.*Allow this user/);
  await refused.printed(/error: Redis at \S+ refuses \(NOPERM.*Finished runs are kept/);
  expect(await refused.ended).toEqual([1, null]);
  addUser("bob");
  expect(await launch(["sweep", "short.json", "--out", "refused", ...queue]).ended).toEqual([0, null]);
  const warnings = worker.output.match(/warning: .*/g);
  expect(warnings).toEqual([...new Set(warnings)]);
});

test("a worker says why it cannot connect again, and when it has", async () => {
  addUser("eve");
  const queue = ["--queue", addressOf("eve")];
  const worker = launch(["worker", ...queue]);
  await worker.printed(/Waiting for runs/);
  addUser("eve", "off");
  tell("client", "kill", "user", "eve");
  await worker.printed(/WRONGPASS/);
  addUser("eve");
  await worker.printed(/is back/);
  expect(await launch(["sweep", "short.json", "--out", "back", ...queue]).ended).toEqual([0, null]);
});
