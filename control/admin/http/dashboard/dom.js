// Makes elements and brings them up to date. A string always becomes text: nothing here reads markup.

/** @typedef {import("./types.js").Child} Child */

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {Child[]} children */
function toNodes(children) {
  return children.flatMap((child) => {
    if (!child) return [];
    return typeof child === "string" ? document.createTextNode(child) : child;
  });
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | boolean | null | undefined>} attributes Those that are false or empty are left out.
 * @param {...Child} children
 */
export function make(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value) element.setAttribute(name, String(value));
  }
  element.append(...toNodes(children));
  return element;
}

/** @param {string} colour @param {...Child} children */
export function span(colour, ...children) {
  return make("span", { class: colour }, ...children);
}

/** @param {...Child} children */
export function note(...children) {
  return make("p", { class: "dim" }, ...children);
}

/** @param {string} title @param {...Child} beside */
export function pageHeading(title, ...beside) {
  return make("div", { class: "heading" }, make("h1", {}, title), ...beside);
}

/** @param {string} title @param {Child} beside @param {...Child} children */
export function card(title, beside, ...children) {
  return make("section", {}, make("div", { class: "heading" }, make("h2", {}, title), beside), ...children);
}

/** @param {[string, Child][]} entries Those with no value are left out. */
export function facts(entries) {
  const known = entries.filter(([, value]) => value);
  return make("dl", { class: "facts" },
    ...known.map(([name, value]) => make("div", { "data-key": name }, make("dt", {}, name), make("dd", {}, value))));
}

/** Tells which of a parent's old children a new one stands for. Those with no `data-key` go by their order.
 * @param {Node} node */
function identity(node) {
  return node instanceof HTMLElement ? `${node.tagName} ${node.dataset.key ?? ""}` : "text";
}

/** @param {Node} old @param {Node} wanted */
function update(old, wanted) {
  if (!(old instanceof HTMLElement && wanted instanceof HTMLElement)) {
    if (old.nodeValue !== wanted.nodeValue) old.nodeValue = wanted.nodeValue;
    return;
  }
  if (old.dataset.part) return; // Its view fills it.
  for (const name of old.getAttributeNames()) {
    if (!wanted.hasAttribute(name) && name !== "tabindex") old.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (old instanceof HTMLInputElement && wanted instanceof HTMLInputElement) {
    if (old.value !== wanted.value) old.value = wanted.value;
    old.checked = wanted.checked;
  } else if (old instanceof HTMLSelectElement && wanted instanceof HTMLSelectElement) {
    const chosen = wanted.value;
    fill(old, ...wanted.childNodes);
    old.value = chosen;
  } else {
    fill(old, ...wanted.childNodes);
  }
}

/** Puts the nodes in this order. An element loses the focus when it is moved, so the others move around that one.
 * @param {HTMLElement} parent @param {Node[]} nodes */
function arrange(parent, nodes) {
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node.parentNode === parent && node.contains(document.activeElement)) {
      while (next && next !== node) {
        const passed = next;
        next = next.nextSibling;
        passed.remove();
      }
    }
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/** Gives the parent these children, by changing only what differs. So the focus and selected text stay.
 * @param {HTMLElement} parent @param {...Child} children */
export function fill(parent, ...children) {
  /** @type {Map<string, ChildNode[]>} */
  const unused = new Map();
  for (const old of parent.childNodes) {
    const alike = unused.get(identity(old));
    if (alike) alike.push(old);
    else unused.set(identity(old), [old]);
  }
  const nodes = toNodes(children).map((wanted) => {
    const old = unused.get(identity(wanted))?.shift();
    if (old) update(old, wanted);
    return old ?? wanted;
  });
  for (const gone of [...unused.values()].flat()) {
    if (gone.contains(document.activeElement)) {
      parent.tabIndex = -1;
      parent.focus({ preventScroll: true });
    }
    gone.remove();
  }
  arrange(parent, nodes);
}
