// Requests to the run, and sockets that reconnect by themselves.
import { byId } from "./dom.js";

const RETRY_MS = 1000;

// The token comes after the #, which a browser never sends, and is then taken out of the address bar.
function token() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) {
    sessionStorage.setItem("token", given);
    history.replaceState(null, "", location.pathname);
  }
  return sessionStorage.getItem("token");
}
addEventListener("hashchange", token);
export const canControl = () => Boolean(token());

export function say(text, isError = false) {
  byId("message").textContent = text;
  byId("message").className = isError ? "error" : "";
}

// Returns the answer, or null after showing what went wrong.
export async function change(request, fields = {}) {
  try {
    const headers = { Authorization: `Bearer ${token()}` };
    const response = await fetch(`api/${request}`, { method: "POST", headers, body: JSON.stringify(fields) });
    const answer = await response.json();
    if (response.ok) return answer;
    say(response.status === 401 ? "View only. Open the address that `peregon run` printed to control it." : answer.error, true);
  } catch {
    say("The run is not answering.", true);
  }
  return null;
}

// Returns a function that closes it for good.
export function follow(path, { onOpen = () => {}, onMessage, onClose = () => {} }) {
  let socket, retry;
  const open = () => {
    socket = new WebSocket(new URL(path, location.href).href.replace(/^http/, "ws"));
    socket.onopen = onOpen;
    socket.onmessage = ({ data }) => onMessage(JSON.parse(data));
    socket.onclose = () => {
      onClose();
      retry = setTimeout(open, RETRY_MS);
    };
  };
  open();
  return () => {
    clearTimeout(retry);
    socket.onclose = socket.onmessage = null;
    socket.close();
  };
}
