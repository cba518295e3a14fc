// Lets the rows of an HTML table talk to the server. See views/prediction/signals.py for the other end.
(() => {
  let serial = 0
  let hovered = null

  const within = (event, selector) => event.composedPath().find((node) => node.matches?.(selector))

  function send(listener, verb, subject) {
    const model = Bokeh.documents[0]?.get_model_by_id(listener)
    if (model) model.tags = [verb, subject, ++serial]
  }

  function hover(event) {
    const listener = within(event, "[data-listener]")?.dataset.listener
    const subject = listener && within(event, "tr")?.querySelector("[data-subject]")?.dataset.subject
    const now = subject === undefined ? null : {listener, subject}
    if (now?.listener === hovered?.listener && now?.subject === hovered?.subject) return
    if (now !== null) send(now.listener, "enter", now.subject)
    else send(hovered.listener, "leave", hovered.subject)
    hovered = now
  }

  // mouseover does not leave a shadow root while the pointer stays inside it, but mousemove does.
  addEventListener("mousemove", hover)
  addEventListener("click", (event) => {
    const button = within(event, "button[data-verb]")
    if (button) send(within(event, "[data-listener]").dataset.listener, button.dataset.verb, button.dataset.subject)
  })
})()
