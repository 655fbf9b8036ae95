// This runs in a page before the page's own scripts. It gives the renderer what it needs to
// decide when the page has been drawn, and how large it is.
(() => {
  const LONGEST_AWAITED_TIMER_MS = 5000;
  const MIN_PANEL_HEIGHT = 400;
  const { setTimeout, clearTimeout, requestAnimationFrame } = window;
  const timers = new Set();

  window.setTimeout = (callback, delay, ...rest) => {
    const id = setTimeout(callback, delay, ...rest);
    if (!(delay > LONGEST_AWAITED_TIMER_MS)) {
      timers.add(id);
      setTimeout(() => timers.delete(id), delay);
    }
    return id;
  };
  window.clearTimeout = (id) => {
    timers.delete(id);
    clearTimeout(id);
  };

  const nextFrame = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done, 30)));
  const hiddenHeight = (element) => element.scrollHeight - element.clientHeight;
  const scrolls = (element) => ["auto", "scroll"].includes(getComputedStyle(element).overflowY);

  const helpers = {
    isBusy: () =>
      document.readyState !== "complete" || document.fonts.status !== "loaded" || timers.size > 0,

    // Many pages load or reveal a part only when it comes into view.
    async scrollThrough(limit) {
      const height = () => Math.min(document.documentElement.scrollHeight, limit);
      for (let top = innerHeight / 2; top < height() - innerHeight / 2; top += innerHeight / 2) {
        scrollTo({ top, behavior: "instant" });
        await nextFrame();
      }
      scrollTo({ top: 0, behavior: "instant" });
    },

    // An application often fills the window, and scrolls its main panel instead of the page.
    heightHiddenInPanel() {
      const isLarge = (element) =>
        element.clientWidth > innerWidth / 2 && element.clientHeight >= MIN_PANEL_HEIGHT;
      const panels = [...document.querySelectorAll("body, body *")].filter(
        (element) => element !== document.scrollingElement && isLarge(element) && scrolls(element),
      );
      return Math.max(0, ...panels.map(hiddenHeight));
    },

    // Scale a drawing to the window, keeping its proportions, and return its size.
    fitDrawing(width, maxHeight) {
      const root = document.documentElement;
      if (!(root instanceof SVGSVGElement)) return null;
      const box = root.viewBox.baseVal;
      const isFixed = (length) => length.baseVal.unitType !== SVGLength.SVG_LENGTHTYPE_PERCENTAGE;
      let size = box.width && box.height ? [box.width, box.height] : null;
      if (isFixed(root.width) && isFixed(root.height)) {
        size = [root.width.baseVal.value, root.height.baseVal.value];
        if (!box.width) root.setAttribute("viewBox", `0 0 ${size[0]} ${size[1]}`);
      }
      if (!size || !size[0] || !size[1]) return null;
      const scale = Math.min(width / size[0], maxHeight / size[1]);
      Object.assign(root.style, { width: "100vw", height: "100vh", maxWidth: "none" });
      return size.map((side) => Math.max(1, Math.round(side * scale)));
    },

    syntaxError: () => document.querySelector("parsererror div")?.textContent,

    text() {
      const root = document.documentElement;
      const values = [...document.querySelectorAll("input, textarea")].map((field) => field.value);
      return [root.innerText ?? root.textContent, ...values].join("\n");
    },
  };
  Object.defineProperty(window, "skillLiftRenderer", { value: helpers });
})();
