// This tab's session, which holds its variables. The token is kept only in the page's memory, so no other tab has it.
import { address, request } from "./common.js";

const GONE = 410;

let token;

// Runs a query in the session. If that has ended, it calls `onLost`, and runs the query in a new one.
export async function inSession(question, onLost, signal) {
  const attempt = async () => {
    token ??= (await (await request("api/session", {}, signal)).json()).session;
    return request("api/query", { ...question, session: token }, signal);
  };
  return attempt().catch((error) => {
    if (error.status !== GONE) throw error;
    token = undefined;
    onLost();
    return attempt();
  });
}

addEventListener("pagehide", () => {
  if (token) fetch(address(`api/session/${token}`), { method: "DELETE", keepalive: true }).catch(() => {});
});
