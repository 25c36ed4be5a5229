for (const figure of document.querySelectorAll(".compare")) {
  figure.addEventListener("input", ({ target }) => {
    if (target.type === "range") {
      figure.style.setProperty("--split", `${target.value}%`);
    } else {
      for (const picture of figure.querySelectorAll(".before")) {
        picture.hidden = picture.alt !== target.value;
      }
    }
  });
}
