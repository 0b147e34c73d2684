// oidc-provider with one client and plain pages. POST /fault makes it misbehave on purpose.
import { createHmac, generateKeyPairSync, sign } from "node:crypto";
import { json, text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import Provider from "oidc-provider";

const { PORT, ISSUER_URL, CLIENT_SECRET } = process.env;
const keys = Object.fromEntries(
  ["first", "next", "foreign"].map((kid) => [kid, generateKeyPairSync("rsa", { modulusLength: 2048 })]),
);
const jwk = (kid, half) => ({ ...keys[kid][half].export({ format: "jwk" }), kid, use: "sig" });
const page = (body) => `<!doctype html><title>Provider</title><link rel="icon" href="data:,">${body}`;

const provider = new Provider(`http://localhost:${PORT}`, {
  clients: [
    {
      client_id: "issuer",
      client_secret: CLIENT_SECRET,
      redirect_uris: [`${ISSUER_URL}/oauth2/callback`, `${ISSUER_URL}/tenant/oauth2/authresp`],
      post_logout_redirect_uris: [`${ISSUER_URL}/oauth2/signed-out`, `${ISSUER_URL}/tenant/oauth2/authresp`],
    },
  ],
  jwks: { keys: [jwk("first", "privateKey")] },
  cookies: { keys: [CLIENT_SECRET] },
  pkce: { required: () => true },
  claims: { email: ["email", "email_verified"], profile: ["name", "old_id"], groups: ["groups"] },
  findAccount: (_, name) => ({
    accountId: name,
    claims: () => ({
      sub: name,
      name: "Test User",
      email: `${name}@example.com`,
      email_verified: name !== "unverified",
      groups: ["staff", "testers"],
      old_id: name === "migrated" ? "b2c-object-id" : undefined,
    }),
  }),
  async loadExistingGrant({ oidc }) {
    const grant = new oidc.provider.Grant({ clientId: "issuer", accountId: oidc.session.accountId });
    grant.addOIDCScope("openid profile email groups");
    await grant.save();
    return grant;
  },
  renderError: (ctx, error) => (ctx.body = JSON.stringify(error)),
  features: {
    devInteractions: { enabled: false },
    rpInitiatedLogout: {
      logoutSource: (ctx, form) =>
        (ctx.body = page(`${form}<button form="op.logoutForm" name="logout" value="yes">Sign out of the provider</button>`)),
    },
  },
});

let fault = {};
const counts = {};

function forge(token) {
  const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
  const claims = { ...JSON.parse(Buffer.from(token.split(".")[1], "base64url")), ...fault.claims };
  const { alg = "RS256", key = "first", kid = key } = fault;
  const signed = `${encode({ alg, kid })}.${encode(Object.fromEntries(Object.entries(claims).filter(([, v]) => v !== null)))}`;
  const signature = {
    none: () => Buffer.alloc(0),
    HS256: () => createHmac("sha256", CLIENT_SECRET).update(signed).digest(),
    RS256: () => sign("sha256", Buffer.from(signed), keys[key].privateKey),
  }[alg]();
  return `${signed}.${signature.toString("base64url")}`;
}

async function interact(ctx) {
  if (ctx.method === "GET") {
    ctx.body = page(`<h1>Provider sign-in</h1><form method="post" action="${ctx.path}">
      <input name="username"><input name="password" type="password"><button>Continue</button></form>`);
    return;
  }
  const name = new URLSearchParams(await text(ctx.req)).get("username");
  const result = name === "declined" ? { error: "access_denied" } : { login: { accountId: name } };
  ctx.status = 303;
  ctx.redirect(await provider.interactionResult(ctx.req, ctx.res, result));
}

provider.use(async (ctx, next) => {
  counts[ctx.path] = (counts[ctx.path] ?? 0) + 1;
  if (ctx.path === "/fault") {
    fault = await json(ctx.req);
    ctx.body = counts;
  } else if (fault.outage && ["/.well-known/openid-configuration", "/jwks", "/token"].includes(ctx.path)) {
    if (fault.outage === "slow") await sleep(12_000);
    if (fault.outage === "down") ctx.req.socket.destroy();
    ctx.status = 429;
  } else if (ctx.path.startsWith("/interaction/")) {
    await interact(ctx);
  } else {
    await next();
    if (ctx.path === "/jwks" && fault.key === "next") ctx.body = { keys: [jwk("next", "publicKey")] };
    if (ctx.path === "/me") ctx.body = { ...ctx.body, ...fault.userinfo };
    if (ctx.body?.id_token && (fault.claims || fault.alg || fault.key)) ctx.body.id_token = forge(ctx.body.id_token);
  }
});
provider.listen(Number(PORT), "127.0.0.1");
