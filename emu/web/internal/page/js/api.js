// Calls to the 'airbed ui' that served this page.

const token = new URLSearchParams(location.search).get("token");

/**
 * With a body, it is a POST. A refusal is thrown, in the testbed's own words.
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<any>}
 */
export async function call(path, body) {
  const request = {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${token}` },
    body: body && JSON.stringify(body),
  };
  const response = await fetch(`api/${path}`, request).catch(() => {
    throw new Error("The testbed or 'airbed ui' has ended. This is the last that was seen of it.");
  });
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}
