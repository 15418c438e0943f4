using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing;

/// <summary>
/// Applies the test's faults, checks the login, and hands each call to the part that serves its path.
/// </summary>
internal sealed class HorizonRouter(TestHorizon horizon, HorizonRequests requests)
{
    private const string Api = "/api/v1/";

    private readonly HorizonLogins _logins = new(horizon);

    public List<JsonObject> Reports { get; } = [];

    public Task<CaReply> HandleAsync(CaRequest request, CancellationToken cancellationToken)
    {
        var at = request.Path.IndexOf(Api, StringComparison.Ordinal);
        if (at < 0)
        {
            return horizon.Ca.Router.HandleAsync(
                request.Path.Split('/') is ["", "acme", _, "directory"]
                    ? request with
                    {
                        Path = "/directory",
                    }
                    : request,
                cancellationToken
            );
        }

        var path = request.Path[(at + Api.Length)..];
        var fault = horizon.Fault?.Invoke(path) ?? TestHorizonFault.None;
        var reply = fault is TestHorizonFault.None or TestHorizonFault.LoseReply
            ? horizon.Locked(() => Answer(request, path.Split('/')))
            : new CaReply(
                502,
                "text/html",
                "<html><head><title>502 Bad Gateway</title></head><body><h1>Bad Gateway</h1></body></html>"u8.ToArray()
            );
        return fault is TestHorizonFault.LoseRequest or TestHorizonFault.LoseReply
            ? throw new HttpRequestException(HttpRequestError.ResponseEnded, "The test broke the connection.")
            : Task.FromResult(reply.With("Set-Cookie", "PLAY_SESSION=test; Path=/"));
    }

    private CaReply Answer(CaRequest request, string[] path)
    {
        try
        {
            if (_logins.Identify(request) is not { } caller)
            {
                return new HorizonRefusal(401, "SEC-AUTH-010", "the nonce is missing")
                    .ToReply()
                    .With("Replay-Nonce", _logins.NewNonce());
            }
            var body =
                request.Method != "POST" ? null
                : request.ContentType?.Split(';')[0] == "application/json" ? JsonNode.Parse(request.Body)
                : throw HorizonShapes.Invalid("the body must be application/json");
            return (request.Method, path) switch
            {
                ("POST", ["requests", "template"]) => CaReply.Json(
                    requests.ShowTemplate(HorizonShapes.Require(body, HorizonShapes.Template), caller)
                ),
                ("POST", ["requests", "submit"]) => CaReply.Json(requests.Submit(body, caller), 201),
                ("POST", ["requests", "search"]) => CaReply.Json(
                    requests.Search(HorizonShapes.Require(body, HorizonShapes.Search), caller)
                ),
                ("POST", ["requests", "cancel"]) => CaReply.Json(
                    requests.Cancel(HorizonShapes.Require(body, HorizonShapes.Cancel), caller)
                ),
                ("GET", ["requests", var id]) => CaReply.Json(requests.Show(id, caller)),
                ("GET", ["rfc5280", "tc", var pem]) => ShowChain(Uri.UnescapeDataString(pem), request),
                ("POST", ["discovery", "feed"]) => Feed(HorizonShapes.Require(body, HorizonShapes.Feed)),
                _ => new CaReply(404, "text/html", "<title>Not Found</title>"u8.ToArray()),
            };
        }
        catch (HorizonRefusal refusal)
        {
            return refusal.ToReply();
        }
        catch (Exception exception)
            when (exception
                    is JsonException
                        or FormatException
                        or InvalidOperationException
                        or CryptographicException
                        or ArgumentException
            )
        {
            return HorizonShapes.Invalid(exception.Message).ToReply();
        }
    }

    private CaReply ShowChain(string pem, CaRequest request)
    {
        if (request.Query != "order=ltr" || request.Headers.GetValueOrDefault("Accept") != "application/json")
            throw HorizonShapes.Invalid("order and Accept must be given");
        JsonArray chain = [];
        foreach (
            var link in (string[])[pem, horizon.Ca.State.Signer.Intermediate.ExportCertificatePem(), horizon.Ca.RootPem]
        )
        {
            using var certificate = X509Certificate2.CreateFromPem(link);
            chain.Add(
                (JsonNode)
                    new JsonObject
                    {
                        ["dn"] = certificate.Subject,
                        ["issuerDn"] = certificate.Issuer,
                        ["selfSigned"] = certificate.Subject == certificate.Issuer,
                        ["pem"] = link,
                    }
            );
        }

        return new CaReply(200, "application/json", System.Text.Encoding.UTF8.GetBytes(chain.ToJsonString()));
    }

    private CaReply Feed(JsonObject report)
    {
        if (!horizon.Campaigns.Contains((string)report["campaign"]!))
            throw new HorizonRefusal(404, "DISC-CAMP-003", "no such campaign");
        X509Certificate2.CreateFromPem((string)report["certificate"]!).Dispose();
        System.Net.IPAddress.Parse((string)report["hostDiscoveryData"]!["ip"]!);
        var isKnown = Reports.Exists(earlier => JsonNode.DeepEquals(earlier["certificate"], report["certificate"]));
        Reports.Add(report);
        return new CaReply(isKnown ? 204 : 201);
    }
}
