using System.Net.Http.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Tests.Support;

/// <summary>HashiCorp Vault in its development mode, over plain HTTP on loopback.</summary>
internal sealed class Vault
{
    public const string Token = "root-token-of-the-test";

    private readonly int _port = Tools.FreePort(reserved: 2);

    public string Address => $"http://127.0.0.1:{_port}";

    public Uri Directory => new($"{Address}/v1/pki/acme/directory");

    public static async Task<Vault> StartAsync(Rig rig)
    {
        var vault = new Vault();
        string[] arguments =
        [
            "server",
            "-dev",
            "-dev-no-store-token",
            $"-dev-root-token-id={Token}",
            $"-dev-listen-address=127.0.0.1:{vault._port}",
        ];
        var server = rig.Own(new Child("vault", arguments, new() { ["HOME"] = rig.Folder }));
        await Tools.EventuallyAsync(() => server.Output.Contains("Root Token:"), () => server.Output);
        return vault;
    }

    /// <summary>Mounts a CA that speaks ACME, and returns its root in PEM.</summary>
    public async Task<string> EnableAcmeAsync(string resolver, bool needsEab)
    {
        string[] request = ["If-Modified-Since"];
        string[] response = ["Last-Modified", "Location", "Replay-Nonce", "Link"];
        await PostAsync(
            "sys/mounts/pki",
            new
            {
                type = "pki",
                config = new
                {
                    max_lease_ttl = "8760h",
                    passthrough_request_headers = request,
                    allowed_response_headers = response,
                },
            }
        );
        var root = await PostAsync(
            "pki/root/generate/internal",
            new
            {
                common_name = "Vault Test Root",
                key_type = "ec",
                ttl = "8760h",
            }
        );
        await PostAsync("pki/config/cluster", new { path = $"{Address}/v1/pki" });
        await PostAsync(
            "pki/config/acme",
            new
            {
                enabled = true,
                dns_resolver = resolver,
                challenge_permitted_ip_ranges = "127.0.0.0/8",
                eab_policy = needsEab ? "always-required" : "not-required",
            }
        );
        return (string)root["certificate"];
    }

    public Task<JsonNode> PostAsync(string path, object body = null) => SendAsync(HttpMethod.Post, path, body);

    public Task<JsonNode> GetAsync(string path) => SendAsync(HttpMethod.Get, path, body: null);

    /// <summary>Returns the reply's <c>data</c>.</summary>
    private async Task<JsonNode> SendAsync(HttpMethod method, string path, object body)
    {
        using var client = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        using var request = new HttpRequestMessage(method, $"{Address}/v1/{path}")
        {
            Content = body is null ? null : JsonContent.Create(body),
        };
        request.Headers.Add("X-Vault-Token", Token);
        using var reply = await client.SendAsync(request);
        var text = await reply.Content.ReadAsStringAsync();
        Assert.True(reply.IsSuccessStatusCode, text);
        return text.Length == 0 ? null : JsonNode.Parse(text)["data"];
    }
}
