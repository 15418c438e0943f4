using System.Security.Cryptography.X509Certificates;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing.Ca;

/// <summary>Orders and their finalization (RFC 8555 section 7.4).</summary>
internal sealed class CaOrders(CaState state)
{
    public static string TypeOf(Identifier name) => name.Address is null ? "dns" : "ip";

    public static JsonObject ToJson(Identifier name, string? value = null) =>
        new() { ["type"] = TypeOf(name), ["value"] = value ?? name.Value };

    public CaReply Create(SignedRequest request)
    {
        var names = ReadNames(request.Body);
        state.Faults.CheckRateLimits(names);
        var profile = (string?)request.Body["profile"];
        if (profile is not null && !state.Options.Profiles.ContainsKey(profile))
            throw new CaRefusal(400, "invalidProfile", $"There is no profile '{profile}'.");

        var replaces = (string?)request.Body["replaces"] is { } id ? CheckReplaces(request.Account, id, names) : null;
        var status = state.Options.Validation == TestValidation.PreApproved ? "valid" : "pending";
        var authorizations = names.ConvertAll(name => new CaAuthorization(request.Account, name) { Status = status });
        var order = new CaOrder(request.Account, authorizations, state.Now + CaState.OrderLifetime)
        {
            Profile = profile,
            NotAfter = ReadNotAfter(request.Body),
            Replaces = replaces,
        };
        if (replaces is not null)
            replaces.ReplacedBy = order;

        state.Orders.Add(order.Id, order);
        foreach (var authorization in order.Authorizations)
            state.Authorizations.Add(authorization.Id, authorization);

        return Show(request, order, 201);
    }

    public CaReply Show(SignedRequest request, string id) => Show(request, Find(request, id), 200);

    public CaReply Finalize(SignedRequest request, string id)
    {
        var order = Find(request, id);
        var status = order.StatusAt(state.Now);
        if (status != "ready")
            throw new CaRefusal(403, "orderNotReady", $"The order is {status}.");

        var names = order.Authorizations.Select(authorization => authorization.Name).ToList();
        var csr = CaCsr.Read(request, names);
        var certificate = Issue(order, csr, names, request.Origin);

        order.Certificate = certificate;
        order.ReadyAt = state.Now + state.Options.FinalizeDelay;
        state.Certificates.Add(certificate.Info.SerialNumber, certificate);
        return Show(request, order, 200);
    }

    private static List<Identifier> ReadNames(JsonObject payload)
    {
        List<Identifier> names = [];
        JsonArray problems = [];
        foreach (var item in payload["identifiers"]?.AsArray() ?? [])
        {
            var value = CaJws.Text(item, "value");
            if (Identifier.TryParse(value, out var name, out _) && JsonNode.DeepEquals(ToJson(name), item))
            {
                names.Add(name);
                continue;
            }

            var refusal = new CaRefusal(400, "rejectedIdentifier", "It is not a name of its type in canonical form.");
            var problem = refusal.ToJson();
            problem["identifier"] = item!.DeepClone();
            problems.Add((JsonNode)problem);
        }

        if (problems.Count > 0)
            throw new CaRefusal(400, "rejectedIdentifier", "Some identifiers are refused.") { Subproblems = problems };
        if (names.Count == 0)
            throw CaRefusal.Malformed("An order needs identifiers.");

        return [.. names.Distinct()];
    }

    private DateTimeOffset? ReadNotAfter(JsonObject payload)
    {
        if (payload["notAfter"] is not { } json)
            return null;

        if (!state.Options.AcceptsNotAfter)
            throw CaRefusal.Malformed("NotBefore and NotAfter are not supported.");

        var notAfter = (DateTimeOffset)json;
        return notAfter > state.Now ? notAfter : throw CaRefusal.Malformed("notAfter must be in the future.");
    }

    private CaCertificate Issue(CaOrder order, CertificateRequest csr, List<Identifier> names, string origin)
    {
        var notBefore = DateTimeOffset.FromUnixTimeSeconds(state.Now.ToUnixTimeSeconds());
        var notAfter = order.NotAfter ?? notBefore + LifetimeOf(order, names);
        var crlUrl = state.Options.OffersCrl ? $"{origin}/crl" : null;
        using var certificate = state.Signer.Issue(csr.SubjectName, csr.PublicKey, names, notBefore, notAfter, crlUrl);

        var info = new TestCertificate
        {
            SerialNumber = certificate.SerialNumber,
            Names = names.ConvertAll(name => name.Value),
            NotBefore = notBefore,
            NotAfter = notAfter,
            OrderedAt = new Uri(origin).Host,
            Profile = order.Profile,
            Replaces = order.Replaces?.Info.SerialNumber,
        };
        return new CaCertificate(order.Account, certificate.RawData, csr.PublicKey.ExportSubjectPublicKeyInfo(), info);
    }

    private TimeSpan LifetimeOf(CaOrder order, List<Identifier> names)
    {
        if (order.Profile is not null && state.Options.Profiles.TryGetValue(order.Profile, out var lifetime))
            return lifetime;

        return state.Options.ChooseLifetime?.Invoke(names.ConvertAll(name => name.Value)) ?? state.Options.Lifetime;
    }

    private CaOrder Find(SignedRequest request, string id) =>
        request.RequireOwned(state.Orders.GetValueOrDefault(id), order => order.Account);

    private CaCertificate CheckReplaces(CaAccount account, string id, List<Identifier> names)
    {
        if (!state.Options.OffersRenewalInfo)
            throw CaRefusal.Malformed("This CA does not know 'replaces'.");

        var old = new CaCertificates(state).FindByRenewalId(id);
        if (old.Account != account)
            throw CaRefusal.Unauthorized("The certificate in 'replaces' belongs to another account.");
        if (!names.Exists(name => old.Info.Names.Contains(name.Value)))
            throw CaRefusal.Malformed("The certificate in 'replaces' shares no name with the order.");
        if (old.ReplacedBy is { } other && other.StatusAt(state.Now) != "invalid")
            throw new CaRefusal(409, "alreadyReplaced", "Another order replaces that certificate.");

        return old;
    }

    private CaReply Show(SignedRequest request, CaOrder order, int httpStatus)
    {
        var status = order.StatusAt(state.Now);
        var json = new JsonObject
        {
            ["status"] = status,
            ["expires"] = CaReply.Time(order.Expires),
            ["identifiers"] = new JsonArray([
                .. order.Authorizations.Select(authorization => ToJson(authorization.Name)),
            ]),
            ["authorizations"] = CaReply.List(
                order.Authorizations.Select(authorization => $"{request.Origin}/authorization/{authorization.Id}")
            ),
            ["finalize"] = $"{request.Origin}/finalize/{order.Id}",
        };
        if (status == "valid")
            json["certificate"] = $"{request.Origin}/certificate/{order.Certificate!.Info.SerialNumber}";

        return CaReply
            .Json(json, httpStatus)
            .With("Location", $"{request.Origin}/order/{order.Id}")
            .RetryAfter(status == "processing" ? order.ReadyAt - state.Now : null);
    }
}
