// The lecture is one long page that snaps to its slides, so touch and scroll need no code.
const slides = [...document.querySelectorAll("main > section")];
const current = () =>
  slides.findLast((slide) => slide.getBoundingClientRect().top <= innerHeight / 2);

function forward(slide) {
  const answer = slide.querySelector("details:not([open])");
  if (answer) answer.open = true;
  else slide.nextElementSibling?.scrollIntoView();
}

function back(slide) {
  slide.previousElementSibling?.scrollIntoView();
}

function toggleNotes(slide) {
  document.body.classList.toggle("with-notes");
  slide.scrollIntoView();
}

const actions = {
  ArrowRight: forward, ArrowDown: forward, PageDown: forward, " ": forward,
  ArrowLeft: back, ArrowUp: back, PageUp: back,
  Home: () => slides[0].scrollIntoView(),
  End: () => slides.at(-1).scrollIntoView(),
  n: toggleNotes, N: toggleNotes,
};

addEventListener("keydown", (event) => {
  const action = event.key === " " && event.shiftKey ? back : actions[event.key];
  if (!action || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  action(current());
});

addEventListener("scroll", () => {
  const address = `#${current().id}`;
  if (location.hash !== address) history.replaceState(null, "", address);
});

for (const slide of slides) {
  slide.querySelector("footer button").addEventListener("click", () => toggleNotes(slide));
}

// Paper cannot unfold an answer.
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details:not([open])");
  const unfold = (open) => folded.forEach((answer) => (answer.open = open));
  unfold(true);
  addEventListener("afterprint", () => unfold(false), { once: true });
});
