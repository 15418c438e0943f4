using System.Text.Json;

namespace CertLifecycle.Acme;

/// <summary>What a CA offers (RFC 8555 section 7.1.1).</summary>
internal sealed record AcmeDirectory(Uri NewNonce, Uri NewAccount, Uri NewOrder, DateTimeOffset ReadAt)
{
    public Uri? RevokeCert { get; init; }

    public Uri? KeyChange { get; init; }

    public Uri? RenewalInfo { get; init; }

    public string? TermsOfService { get; init; }

    public bool NeedsEab { get; init; }

    public IReadOnlyList<string> Profiles { get; init; } = [];

    public static AcmeDirectory Read(AcmeReply reply, DateTimeOffset now)
    {
        if (reply.TryGetJson() is not { } json || json.String("newOrder") is null)
            throw NotOne(reply.Url, $"It answered: {Text.Excerpt(reply.Body, 120)}");

        var meta = json.Member("meta", JsonValueKind.Object);
        return new AcmeDirectory(
            reply.RequireUrl("newNonce"),
            reply.RequireUrl("newAccount"),
            reply.RequireUrl("newOrder"),
            now
        )
        {
            RevokeCert = reply.Resolve(json.String("revokeCert")),
            KeyChange = reply.Resolve(json.String("keyChange")),
            RenewalInfo = reply.Resolve(json.String("renewalInfo")),
            TermsOfService = meta?.String("termsOfService") is { Length: > 0 } terms ? terms : null,
            NeedsEab = meta?.Member("externalAccountRequired", JsonValueKind.True) is not null,
            Profiles = meta?.Member("profiles", JsonValueKind.Object) is { } profiles
                ? [.. profiles.EnumerateObject().Select(profile => profile.Name)]
                : [],
        };
    }

    public static CertLifecycleException NotOne(Uri url, string evidence) =>
        new(
            ErrorKind.Configuration,
            $"{url} is not an ACME directory. Check the URL; it often ends in /directory. {evidence}"
        );
}
