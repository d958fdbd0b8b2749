// Describes elements and brings the page in line with the description, changing only what differs,
// so that focus, selection and scroll outlive an update. Strings only ever become text nodes.

const PROPERTIES = new Set(["figure", "value", "checked"]);
const descriptions = new WeakMap();
let mounted = null;

/** Describes an element: h("td.number", { title }, child, [more children]). The attributes may be left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const { key, class: extra, ...attributes } = rest[0]?.constructor === Object ? rest.shift() : {};
  attributes.class = [...classes, extra].filter(Boolean).join(" ") || null;
  return new Description(tag, key, attributes, rest.flat(Infinity));
}

class Description {
  constructor(tag, key, attributes, children) {
    Object.assign(this, { tag, key, attributes, children });
  }
}

/** Makes `view()` the content of `root`, now and at every redraw. */
export function mount(root, view) {
  mounted = { root, view };
  redraw();
}

export function redraw() {
  updateChildren(mounted.root, [mounted.view()].flat(Infinity));
}

function updateChildren(parent, children) {
  const wanted = new Map();
  children.forEach((child, position) => {
    // An absent child keeps its position, so its siblings keep their elements when it appears.
    if (child === null || child === undefined || child === false) return;
    wanted.set(`${child.tag ?? "#text"} ${child.key ?? position}`, child);
  });
  const kept = new Map();
  for (const node of [...parent.childNodes]) {
    const identity = descriptions.get(node)?.identity;
    if (wanted.has(identity)) kept.set(identity, node);
    else node.remove();
  }
  let next = parent.firstChild;
  for (const [identity, child] of wanted) {
    const node = kept.get(identity) ?? create(child);
    update(node, identity, child);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function create(child) {
  return child instanceof Description ? document.createElement(child.tag) : document.createTextNode("");
}

function update(node, identity, child) {
  const before = descriptions.get(node)?.attributes ?? {};
  descriptions.set(node, { identity, attributes: child.attributes });
  if (!(child instanceof Description)) {
    if (node.data !== String(child)) node.data = String(child);
    return;
  }
  // A custom element draws its own content. Children come first because a select's value needs its options.
  if (!child.tag.includes("-")) updateChildren(node, child.children);
  for (const name of Object.keys({ ...before, ...child.attributes })) {
    if (before[name] !== child.attributes[name]) setAttribute(node, name, child.attributes[name]);
  }
}

function setAttribute(node, name, value) {
  if (name.startsWith("on")) node[name] = value ? redrawing(value) : null;
  else if (PROPERTIES.has(name)) node[name] = value;
  else if (value === null || value === undefined || value === false) node.removeAttribute(name);
  else node.setAttribute(name, value === true ? "" : value);
}

/** The page is redrawn after a handler, and again when an async one has finished. */
function redrawing(handler) {
  return (event) => {
    handler(event)?.finally?.(redraw);
    redraw();
  };
}
