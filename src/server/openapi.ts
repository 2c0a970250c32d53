import type { z } from "zod";
import { experimentSchema, jsonSchemaOf } from "../config/schema.ts";
import type { Mapping } from "../support/settings.ts";
import { BINARY_TYPE } from "./binary-arrays.ts";
import type { Route } from "./route.ts";
import { PROBLEM } from "./schemas.ts";

export function openApiOf(routes: readonly Omit<Route, "handle">[], version: string): Mapping {
  const json = (schema: Mapping): Mapping => ({ "application/json": { schema } });
  const requestContentOf = (body: NonNullable<Route["body"]>): Mapping => {
    if (typeof body === "string") return { [body]: {} };
    const description =
      'The same JSON on one line, and then .npy files one after another. {"npy": K} stands for file K.';
    return {
      ...json(jsonSchemaOf(body)),
      [BINARY_TYPE]: { schema: { type: "string", format: "binary", description } },
    };
  };
  const paths: Record<string, Mapping> = {};
  for (const { name, method, path, summary, query, body, answer, status = 200 } of routes) {
    const parameters = [
      ...Array.from(path.matchAll(/\{(\w+)\}/g), ([, key]) => ({
        name: key,
        in: "path",
        required: true,
        schema: { type: "string" },
      })),
      ...Object.entries(query?.shape ?? {}).map(([key, schema]) => ({
        name: key,
        in: "query",
        schema: jsonSchemaOf(schema as z.ZodType),
      })),
    ];
    const content =
      typeof answer === "string" ? { [answer]: {} } : answer && json(jsonSchemaOf(answer, "output"));
    const responses = {
      [status]: { description: summary, content },
      default: {
        description: "A refusal, with its cause",
        content: json({ $ref: "#/components/schemas/Problem" }),
      },
    };
    paths[path] = {
      ...paths[path],
      [method]: {
        operationId: name,
        summary,
        parameters,
        requestBody: body && { required: true, content: requestContentOf(body) },
        responses,
      },
    };
  }
  return {
    openapi: "3.1.0",
    info: {
      title: "Gyre",
      version,
      description: "Data-assimilation experiments, analyses and derivatives as jobs, and live runs.",
    },
    security: [{}, { token: [] }],
    paths,
    components: {
      schemas: { Experiment: experimentSchema(), Problem: jsonSchemaOf(PROBLEM, "output") },
      securitySchemes: { token: { type: "http", scheme: "bearer" } },
    },
  };
}
