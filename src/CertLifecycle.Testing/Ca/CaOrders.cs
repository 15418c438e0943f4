using System.Buffers.Text;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing.Ca;

/// <summary>Orders and their finalization (RFC 8555 section 7.4).</summary>
internal sealed class CaOrders(CaState state)
{
    private const string CommonNameOid = "2.5.4.3";

    public static JsonObject ToJson(Identifier name, string? value = null) =>
        new() { ["type"] = name.Address is null ? "dns" : "ip", ["value"] = value ?? name.Value };

    public CaReply Create(SignedRequest request)
    {
        var names = ReadNames(request.Body);
        state.Faults.CheckRateLimits(names);
        var profile = (string?)request.Body["profile"];
        if (profile is not null && !state.Options.Profiles.ContainsKey(profile))
            throw new CaRefusal(400, "invalidProfile", $"There is no profile '{profile}'.");

        var replaces = (string?)request.Body["replaces"] is { } id ? CheckReplaces(request.Account, id, names) : null;
        var status = state.Options.Validation == TestValidation.PreApproved ? "valid" : "pending";
        var order = new CaOrder(
            request.Account,
            names.ConvertAll(name => new CaAuthorization(request.Account, name) { Status = status }),
            state.Now.AddDays(7)
        )
        {
            Profile = profile,
            Replaces = replaces,
        };
        replaces?.ReplacedBy = order;
        state.Orders.Add(order.Id, order);
        foreach (var authorization in order.Authorizations)
            state.Authorizations.Add(authorization.Id, authorization);
        return Show(request, order, 201);
    }

    public CaReply Show(SignedRequest request, string id) => Show(request, Find(request, id), 200);

    public CaReply Finalize(SignedRequest request, string id)
    {
        var order = Find(request, id);
        if (order.StatusAt(state.Now) != "ready")
            throw new CaRefusal(403, "orderNotReady", $"The order is {order.StatusAt(state.Now)}.");

        var names = order.Authorizations.Select(authorization => authorization.Name).ToList();
        var csr = ReadCsr(request, names);
        var notBefore = DateTimeOffset.FromUnixTimeSeconds(state.Now.ToUnixTimeSeconds());
        var notAfter =
            notBefore
            + (
                order.Profile is not null && state.Options.Profiles.TryGetValue(order.Profile, out var lifetime)
                    ? lifetime
                    : state.Options.ChooseLifetime?.Invoke(names.ConvertAll(name => name.Value))
                        ?? state.Options.Lifetime
            );
        using var certificate = state.Signer.Issue(
            csr.SubjectName,
            csr.PublicKey,
            names,
            notBefore,
            notAfter,
            state.Options.OffersCrl ? $"{request.Origin}/crl" : null
        );
        order.Certificate = new CaCertificate(
            order.Account,
            certificate.RawData,
            csr.PublicKey.ExportSubjectPublicKeyInfo(),
            new TestCertificate
            {
                SerialNumber = certificate.SerialNumber,
                Names = names.ConvertAll(name => name.Value),
                NotBefore = notBefore,
                NotAfter = notAfter,
                OrderedAt = new Uri(request.Origin).Host,
                Profile = order.Profile,
                Replaces = order.Replaces?.Facts.SerialNumber,
            }
        );
        order.ReadyAt = state.Now + state.Options.FinalizeDelay;
        state.Certificates.Add(certificate.SerialNumber, order.Certificate);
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

            var problem = new CaRefusal(
                400,
                "rejectedIdentifier",
                "It is not a name of its type in canonical form."
            ).ToJson();
            problem["identifier"] = item!.DeepClone();
            problems.Add((JsonNode)problem);
        }

        return problems.Count > 0
                ? throw new CaRefusal(400, "rejectedIdentifier", "Some identifiers are refused.")
                {
                    Subproblems = problems,
                }
            : names.Count == 0 ? throw CaRefusal.Malformed("An order needs identifiers.")
            : [.. names.Distinct()];
    }

    private static CertificateRequest ReadCsr(SignedRequest request, List<Identifier> names)
    {
        CertificateRequest csr;
        try
        {
            csr = CertificateRequest.LoadSigningRequest(
                Base64Url.DecodeFromChars(CaJws.Text(request.Body, "csr")),
                HashAlgorithmName.SHA256,
                CertificateRequestLoadOptions.UnsafeLoadCertificateExtensions
            );
        }
        catch (CryptographicException exception)
        {
            throw Bad(exception.Message);
        }

        var commonNames = csr
            .SubjectName.EnumerateRelativeDistinguishedNames()
            .Where(part => part.GetSingleElementType().Value == CommonNameOid)
            .Select(part => part.GetSingleElementValue() ?? "")
            .ToList();
        var asked = csr
            .CertificateExtensions.OfType<X509SubjectAlternativeNameExtension>()
            .SelectMany(extension =>
                extension
                    .EnumerateDnsNames()
                    .Select(name => $"dns {name}")
                    .Concat(extension.EnumerateIPAddresses().Select(address => $"ip {address}"))
            )
            .Concat(commonNames.Select(name => $"dns {name}"));
        if (commonNames.Exists(name => name.Length is 0 or > 64))
            throw Bad("A common name has 1 to 64 characters.");
        if (
            !asked
                .ToHashSet(StringComparer.OrdinalIgnoreCase)
                .SetEquals(names.Select(name => $"{(name.Address is null ? "dns" : "ip")} {name}"))
        )
        {
            throw Bad("The CSR must have exactly the order's identifiers.");
        }
        if (csr.PublicKey.ExportSubjectPublicKeyInfo().AsSpan().SequenceEqual(request.Key.PublicKey))
            throw Bad("The certificate's key must not be the account's.");
        return csr;

        static CaRefusal Bad(string detail) => new(400, "badCSR", detail);
    }

    private CaOrder Find(SignedRequest request, string id) =>
        request.Own(state.Orders.GetValueOrDefault(id), order => order.Account);

    private CaCertificate CheckReplaces(CaAccount account, string id, List<Identifier> names)
    {
        if (!state.Options.OffersRenewalInfo)
            throw CaRefusal.Malformed("This CA does not know 'replaces'.");

        var old = new CaCertificates(state).FindByRenewalId(id);
        return old.Account != account
                ? throw CaRefusal.Unauthorized("The certificate in 'replaces' belongs to another account.")
            : !names.Exists(name => old.Facts.Names.Contains(name.Value))
                ? throw CaRefusal.Malformed("The certificate in 'replaces' shares no name with the order.")
            : old.ReplacedBy?.StatusAt(state.Now) is not (null or "invalid")
                ? throw new CaRefusal(409, "alreadyReplaced", "Another order replaces that certificate.")
            : old;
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
            json["certificate"] = $"{request.Origin}/certificate/{order.Certificate!.Facts.SerialNumber}";
        return CaReply
            .Json(json, httpStatus)
            .With("Location", $"{request.Origin}/order/{order.Id}")
            .RetryAfter(status == "processing" ? order.ReadyAt - state.Now : null);
    }
}
