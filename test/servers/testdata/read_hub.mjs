// Prints a revision's commit, and each of its files with the hash of what was downloaded.
import { createHash } from "node:crypto";
import { datasetInfo, downloadFile, listFiles, modelInfo } from "@huggingface/hub";

const [type, name, revision] = process.argv.slice(1);
const hub = { hubUrl: process.env.HF_ENDPOINT, accessToken: process.env.HF_TOKEN };
if (!hub.hubUrl) throw new Error("HF_ENDPOINT must name the test server");

const { sha } = await (type === "model" ? modelInfo : datasetInfo)({ ...hub, name, revision, additionalFields: ["sha"] });
console.log(sha);
const pinned = { ...hub, repo: { type, name }, revision: sha };
for await (const entry of listFiles({ ...pinned, recursive: true })) {
	if (entry.type !== "file") {
		console.log(entry.type, entry.path);
		continue;
	}
	const blob = await downloadFile({ ...pinned, path: entry.path });
	const sum = createHash("sha256").update(new Uint8Array(await blob.arrayBuffer())).digest("hex");
	console.log(`file ${entry.path} ${blob.size} ${sum}${entry.lfs?.oid === sum ? " as listed" : ""}`);
}
console.log("missing:", await downloadFile({ ...pinned, path: "none" }));
