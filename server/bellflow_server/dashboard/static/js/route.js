// The chosen solve lives in the address, so it can be linked to and survives a reload.

export const linkTo = (id) => `#${new URLSearchParams({ solve: id })}`;
export const chosenId = () => new URLSearchParams(location.hash.slice(1)).get("solve");
