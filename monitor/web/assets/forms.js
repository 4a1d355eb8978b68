// A button that opens a small form in its place, so that nothing is changed by one click.

// `build` gives the form's `fields`, the `verb` on its button, and the function that will `save`.
function formButton(app, label, build, attributes = {}) {
  const click = () => {
    const { fields, verb, save } = build();
    const close = () => {
      form.replaceWith(button);
      button.focus();
    };
    const problem = element("small", { class: "problem", role: "alert", hidden: true });
    const submit = async (event) => {
      event.preventDefault();
      try {
        await save();
        close();
        app.refresh();
      } catch (error) {
        fill(problem, `Not saved. ${error.message}`).hidden = false;
      }
    };
    const form = element(
      "form",
      { submit, keydown: (event) => event.key === "Escape" && close() },
      fields,
      element("button", {}, verb),
      element("button", { type: "button", click: close }, "Cancel"),
      problem,
    );
    button.replaceWith(form);
    form.querySelector("input, button").focus();
  };
  const button = element("button", { click, ...attributes }, label);
  return button;
}

function confirmedButton(app, verb, warning, save, label = verb) {
  return formButton(app, label, () => ({ fields: element("span", {}, warning), verb, save }));
}

function noteField() {
  const label = { "aria-label": "Note", placeholder: "Note (optional)" };
  return element("input", { ...label, maxlength: 2000 });
}
