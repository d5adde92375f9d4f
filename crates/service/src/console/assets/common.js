// Elements are only ever built from text nodes, so nothing that is stored can become markup.
const builder = (create) => (tag, attributes = {}, ...children) => {
  const element = create(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
};
export const html = builder((tag) => document.createElement(tag));
export const svg = builder((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
export const byId = (id) => document.getElementById(id);

export const count = (number) => Math.round(Number(number)).toLocaleString("en-US");

export const isNumeric = ({ type }) => ["short", "int", "long", "real", "float"].includes(type);
export const isTemporal = ({ type }) => /^(time|date|month|minute|second)/.test(type);

// `fetch` refuses an address with a login in it, which a relative one would inherit.
export const address = (path) => new URL(path, location.origin + location.pathname);

export async function request(path, body, signal) {
  const headers = { "Content-Type": "application/json" };
  const options = body ? { method: "POST", headers, body: JSON.stringify(body) } : {};
  const response = await fetch(address(path), { ...options, signal });
  if (response.ok) return response;
  const { error, hint } = await response.json();
  throw Object.assign(new Error(error), { hint, status: response.status });
}

// A long past 2^53 is kept as its digits.
const exactly = (_, value, context) =>
  Number.isInteger(value) && !Number.isSafeInteger(value) ? (context?.source ?? value) : value;

export const parse = async (response) => JSON.parse(await response.text(), exactly);

export const ask = (query) => request("api/query", { query }).then(parse);
