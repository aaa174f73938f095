// Streams one solve from a bellflow server.
//
//   npm install && npm run build
//   node dist/solve.js 127.0.0.1:50051 ../surfnet.json

import { readFileSync } from "node:fs";
import { fromJsonString } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { type Result, StatusSchema } from "./gen/bellflow/v1/result_pb.js";
import { AllocatorService, SolveRequestSchema } from "./gen/bellflow/v1/service_pb.js";

async function solve(address: string, path: string): Promise<void> {
  const request = fromJsonString(SolveRequestSchema, readFileSync(path, "utf8"));
  const transport = createGrpcTransport({ baseUrl: `http://${address}` });
  const client = createClient(AllocatorService, transport);

  // The server sends its best allocation before this deadline passes.
  for await (const { event } of client.solve(request, { timeoutMs: 30_000 })) {
    if (event.case === "progress") {
      // An end that is not yet known is undefined, which is not the same as 0.
      const { lower, upper } = event.value.bounds?.fidelity ?? {};
      if (lower !== undefined && upper !== undefined) {
        console.log(`fidelity in [${lower.toFixed(6)}, ${upper.toFixed(6)}]`);
      }
    } else if (event.case === "result") {
      report(event.value);
    }
  }
}

function report({ status, allocation, explanation }: Result): void {
  const name = StatusSchema.value[status].name;
  if (!allocation) {
    console.log(name, explanation?.summary ?? "");
    return;
  }
  const { totalRate, minFidelity, demands } = allocation;
  console.log(`${name}: ${totalRate.toFixed(3)} pairs/s at fidelity ${minFidelity.toFixed(6)}`);
  for (const path of demands.flatMap((demand) => demand.paths)) {
    console.log(`  ${path.rate.toFixed(3)} pairs/s on ${JSON.stringify(path.nodes)}`);
  }
}

const [address, path] = process.argv.slice(2);
try {
  if (!path) throw new Error("usage: node dist/solve.js ADDRESS REQUEST.json");
  await solve(address, path);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
