import { closest } from "fastest-levenshtein";
import { quote } from "../support/words.ts";
import { Refusal } from "./refusal.ts";
import type { Route } from "./route.ts";

/** Tells a wrong method from a wrong path. `allowed` holds the methods that the path does take. */
export function refuseRoute(
  routes: readonly Route[],
  method: string,
  path: string,
): { refusal: Refusal; allowed: string[] } {
  const allowed = routes
    .filter((route) => new RegExp(`^${route.path.replace(/\{\w+\}/g, "[^/]+")}/?$`).test(path))
    .map((route) => route.method.toUpperCase());
  if (allowed.length > 0) {
    const hint = /^\/v1\/(jobs|runs|analyses)\/?$/.test(path)
      ? " POST /v1/runs and POST /v1/analyses queue jobs, and GET /v1/jobs lists them."
      : "";
    return {
      refusal: new Refusal(405, `${quote(path)} takes ${allowed.join(" or ")}, and not ${method}.${hint}`),
      allowed,
    };
  }
  const general = path
    .slice(0, 200)
    .replace(/^(\/v\d+)?/, "/v1")
    .replace(/\/(jobs?|runs?|analys[ei]s)\/[^/]+/, "/jobs/{id}")
    .replace(/\/live\/[^/]+/, "/live/{id}");
  const paths = routes.map((route) => route.path);
  const nearest =
    paths.find((own) => own === general || own === `${general}/{name}`) ?? closest(general, paths);
  const message = `There is no route ${quote(path)}. The nearest is ${nearest}, and GET /v1/openapi.json lists them all.`;
  return { refusal: new Refusal(404, message), allowed };
}
