// Requests to the server. Its key is in the page's own address, so all paths are relative.

const UNREACHABLE =
  "pemb-review does not answer. If it has been stopped, start it again and use its new address.";

export class ApiError extends Error {
  // A status of 0 is no answer at all.
  constructor(status, detail) {
    super([0, 403].includes(status) ? UNREACHABLE : (detail ?? `The server failed (${status}).`));
    this.status = status;
  }

  // Then trying again is of no use.
  get isRefusal() {
    return this.status >= 400 && this.status < 500 && this.status !== 403;
  }
}

export async function request(method, path, body, options = {}) {
  const content = body && {
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  };
  const response = await fetch(`api/${path}`, { method, ...content, ...options }).catch(() => {
    throw new ApiError(0);
  });
  if (response.ok) return response;
  throw new ApiError(response.status, (await response.json().catch(() => ({}))).detail);
}

export async function call(...all) {
  return (await request(...all)).json().catch(() => {
    throw new ApiError(0);
  });
}

// Unlike fetch, this tells how far it is.
export function upload(file, options, onProgress, signal) {
  return new Promise((resolve, reject) => {
    const sending = new XMLHttpRequest();
    sending.open("POST", `api/uploads?${new URLSearchParams({ name: file.name, ...options })}`);
    sending.responseType = "json";
    sending.upload.onprogress = ({ loaded, total }) => onProgress(loaded / (total || 1));
    sending.onloadend = () =>
      sending.status === 200 || signal.aborted
        ? resolve()
        : reject(new ApiError(sending.status, sending.response?.detail));
    signal.onabort = () => sending.abort();
    sending.send(file);
  });
}

// Calls `refresh` again and again, and `onReach` with each failure, or null.
export async function poll(refresh, milliseconds, onReach) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
    if (!document.hidden) await refresh().then(() => onReach(null), onReach);
  }
}
