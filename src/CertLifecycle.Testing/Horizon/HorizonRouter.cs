using System.Net;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.Json.Nodes;
using CertLifecycle.Testing.Ca;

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
        var apiStart = request.Path.IndexOf(Api, StringComparison.Ordinal);
        if (apiStart < 0)
            return HandleAcmeAsync(request, cancellationToken);

        var path = request.Path[(apiStart + Api.Length)..];
        var fault = horizon.Fault?.Invoke(path) ?? TestHorizonFault.None;
        var takesEffect = fault is TestHorizonFault.None or TestHorizonFault.LoseReply;
        var reply = takesEffect ? horizon.Locked(() => Answer(request, path.Split('/'))) : BadGateway();
        if (fault is TestHorizonFault.LoseRequest or TestHorizonFault.LoseReply)
            throw new HttpRequestException(HttpRequestError.ResponseEnded, "The test broke the connection.");

        return Task.FromResult(reply.With("Set-Cookie", "PLAY_SESSION=test; Path=/"));
    }

    private static CaReply BadGateway()
    {
        var page = "<html><head><title>502 Bad Gateway</title></head><body><h1>Bad Gateway</h1></body></html>"u8;
        return new CaReply(502, "text/html", page.ToArray());
    }

    private static JsonNode? ReadBody(CaRequest request)
    {
        if (request.Method != "POST")
            return null;
        if (request.ContentType?.Split(';')[0] != "application/json")
            throw HorizonRefusal.Invalid("the body must be application/json");

        return JsonNode.Parse(request.Body);
    }

    private static JsonObject DescribeCertificate(string pem)
    {
        using var certificate = X509Certificate2.CreateFromPem(pem);
        return new JsonObject
        {
            ["dn"] = certificate.Subject,
            ["issuerDn"] = certificate.Issuer,
            ["selfSigned"] = certificate.Subject == certificate.Issuer,
            ["pem"] = pem,
        };
    }

    // The test CA serves the directory of every ACME profile.
    private Task<CaReply> HandleAcmeAsync(CaRequest request, CancellationToken cancellationToken)
    {
        if (request.Path.Split('/') is ["", "acme", _, "directory"])
            request = request with { Path = "/directory" };

        return horizon.Ca.Router.HandleAsync(request, cancellationToken);
    }

    private CaReply Answer(CaRequest request, string[] path)
    {
        try
        {
            if (_logins.Identify(request) is { } caller)
                return Route(request, path, caller);

            var refusal = new HorizonRefusal(401, "SEC-AUTH-010", "the nonce is missing");
            return refusal.ToReply().With("Replay-Nonce", _logins.NewNonce());
        }
        catch (HorizonRefusal refusal)
        {
            return refusal.ToReply();
        }
        catch (Exception exception) when (CaRefusal.IsFromBadInput(exception))
        {
            return HorizonRefusal.Invalid(exception.Message).ToReply();
        }
    }

    private CaReply Route(CaRequest request, string[] path, HorizonCaller caller)
    {
        var body = ReadBody(request);
        return (request.Method, path) switch
        {
            ("POST", ["requests", "template"]) => CaReply.Json(
                requests.ShowTemplate(As(HorizonShapes.Template), caller)
            ),
            ("POST", ["requests", "submit"]) => CaReply.Json(requests.Submit(body, caller), 201),
            ("POST", ["requests", "search"]) => CaReply.Json(requests.Search(As(HorizonShapes.Search), caller)),
            ("POST", ["requests", "cancel"]) => CaReply.Json(requests.Cancel(As(HorizonShapes.Cancel), caller)),
            ("GET", ["requests", var id]) => CaReply.Json(requests.Show(id, caller)),
            ("GET", ["rfc5280", "tc", var pem]) => ShowChain(Uri.UnescapeDataString(pem), request),
            ("POST", ["discovery", "feed"]) => Feed(As(HorizonShapes.Feed)),
            _ => new CaReply(404, "text/html", "<title>Not Found</title>"u8.ToArray()),
        };

        JsonObject As(string shape) => HorizonShapes.Require(body, shape);
    }

    private CaReply ShowChain(string pem, CaRequest request)
    {
        if (request.Query != "order=ltr" || request.Headers.GetValueOrDefault("Accept") != "application/json")
            throw HorizonRefusal.Invalid("order and Accept must be given");

        var chain = new JsonArray(
            DescribeCertificate(pem),
            DescribeCertificate(horizon.Ca.State.Signer.Intermediate.ExportCertificatePem()),
            DescribeCertificate(horizon.Ca.RootPem)
        );
        return new CaReply(200, "application/json", Encoding.UTF8.GetBytes(chain.ToJsonString()));
    }

    private CaReply Feed(JsonObject report)
    {
        if (!horizon.Campaigns.Contains((string)report["campaign"]!))
            throw new HorizonRefusal(404, "DISC-CAMP-003", "no such campaign");

        // These are parsed only so that a malformed value is refused.
        X509Certificate2.CreateFromPem((string)report["certificate"]!).Dispose();
        IPAddress.Parse((string)report["hostDiscoveryData"]!["ip"]!);

        var isKnown = Reports.Exists(earlier => JsonNode.DeepEquals(earlier["certificate"], report["certificate"]));
        Reports.Add(report);
        return new CaReply(isKnown ? 204 : 201);
    }
}
