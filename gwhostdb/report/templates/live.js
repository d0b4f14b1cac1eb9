"use strict";
// The server writes all the HTML. This keeps it fresh, and posts the forms.

const EVERY_MS = 700;
const root = document.documentElement;
root.classList.toggle("red", localStorage.getItem("red") === "on");

const known = new Map(); // each live part, as the server last wrote it
let version = "";
let lastContact = new Date();

async function call(url, options = {}) {
  // A page that was opened with a password in its address may not fetch relative to that.
  const reply = await fetch(location.origin + url, { signal: AbortSignal.timeout(60000), ...options });
  if (!reply.ok && reply.status !== 304) {
    throw new Error((await reply.json().catch(() => ({}))).detail || `HTTP ${reply.status}`);
  }
  return reply;
}

function complain(text) {
  Object.assign(document.getElementById("contact"), { textContent: text, hidden: !text });
}

async function refresh() {
  const stale = (cause) => complain(`This page is as of ${lastContact.toISOString().slice(11, 19)} UTC: ${cause}.`);
  const slow = setTimeout(stale, 8000, "the service is busy, or out of reach");
  try {
    const reply = await call(location.pathname + location.search, { headers: { "If-None-Match": version } });
    if (reply.ok) {
      const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
      version = reply.headers.get("ETag");
      document.title = fresh.title;
      for (const part of fresh.querySelectorAll("[data-live]")) {
        if (known.get(part.id) !== part.innerHTML) {
          known.set(part.id, part.innerHTML);
          document.getElementById(part.id)?.replaceChildren(...part.childNodes);
        }
      }
    }
    lastContact = new Date();
    complain("");
  } catch (error) {
    stale(error.name === "Error" ? error.message : "the service cannot be reached");
  } finally {
    clearTimeout(slow);
  }
}

async function keepFresh() {
  if (!document.hidden) await refresh();
  setTimeout(keepFresh, EVERY_MS);
}

function asNote(form) {
  const note = {};
  for (const field of form.elements) {
    if (field.name && field.value.trim()) {
      const [outer, inner] = field.name.split(".");
      const value = field.type === "number" ? field.valueAsNumber : field.value.trim();
      note[outer] = inner ? { ...note[outer], [inner]: value } : value;
    }
  }
  return note;
}

function fillInAuthor() {
  for (const field of document.getElementsByName("author")) field.value = localStorage.getItem("author") ?? "";
}

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = event.target, said = form.querySelector("output"), button = form.querySelector("button");
  button.disabled = true;
  try {
    const body = JSON.stringify(asNote(form));
    await call(form.dataset.post, { method: "POST", headers: { "Content-Type": "application/json" }, body });
    localStorage.setItem("author", form.elements.author.value);
    form.reset();
    fillInAuthor();
    said.textContent = "Saved.";
  } catch (error) {
    said.textContent = `Not saved: ${error.message}`;
  }
  button.disabled = false;
});

function copy(button) {
  // Over plain HTTP there is no navigator.clipboard.
  getSelection().selectAllChildren(button.previousElementSibling);
  button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
  setTimeout(() => (button.textContent = "Copy"), 1500);
}

document.addEventListener("click", async ({ target }) => {
  try {
    if (target.id === "red") {
      localStorage.setItem("red", root.classList.toggle("red") ? "on" : "off");
      target.setAttribute("aria-pressed", root.classList.contains("red"));
    } else if (target.matches(".copy")) {
      copy(target);
    } else if (target.dataset.undo) {
      await call(target.dataset.undo, { method: "DELETE" });
    } else if (target.dataset.draft) {
      document.querySelector("#draft pre").textContent = await (await call(target.dataset.draft)).text();
      document.getElementById("draft").hidden = false;
    }
  } catch (error) {
    target.textContent = `Failed: ${error.message}. Try again`;
  }
});

document.addEventListener("error", ({ target }) => target.closest?.(".cutout")?.classList.add("missing"), true);

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll("[data-live]").forEach((part) => known.set(part.id, part.innerHTML));
  document.getElementById("red").setAttribute("aria-pressed", root.classList.contains("red"));
  fillInAuthor();
  keepFresh();
});
