using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>Places one order (RFC 8555 section 7.4), with its profile, its lifetime and the certificate that it replaces.</summary>
internal sealed class NewOrder(AcmeSession session, IssueContext context, TimeProvider time, ILogger logger)
{
    /// <summary>Returns the wanted profile in the CA's spelling. An exact match wins over one in another letter case.</summary>
    public static string? FindProfile(AcmeSettings settings, AcmeDirectory directory)
    {
        if (settings.Profile is not { } wanted)
            return null;

        var offered = directory.Profiles;
        if (offered.Contains(wanted))
            return wanted;

        if (offered.FirstOrDefault(name => name.Equals(wanted, StringComparison.OrdinalIgnoreCase)) is { } profile)
            return profile;

        var advice =
            offered.Count == 0
                ? "It offers none, so remove the setting."
                : $"Choose one of: {Text.Excerpt(string.Join(", ", offered), 500)}.";
        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"The CA at {settings.Directory} has no profile '{Text.Excerpt(wanted, 60)}'. {advice}"
        );
    }

    public async Task<AcmeReply> PlaceAsync(CancellationToken cancellationToken)
    {
        var directory = await session.Connection.GetDirectoryAsync(cancellationToken);
        await RefuseIfClockIsFarAheadAsync(directory, cancellationToken);
        var payload = new JsonObject { ["identifiers"] = new JsonArray([.. context.Names.Names.Select(ToJson)]) };
        payload.Set("profile", FindProfile(session.Settings, directory));
        if (session.Settings.Lifetime is { } lifetime)
            payload.Set("notAfter", $"{(time.GetUtcNow() + lifetime).UtcDateTime:s}Z");

        if (directory.RenewalInfo is not null && context.Replaces is { } current)
            payload.Set("replaces", AcmeIssuer.GetRenewalId(current));

        try
        {
            return await PostAsync(directory.NewOrder, payload, cancellationToken);
        }
        catch (CertLifecycleException exception) when (payload.ContainsKey("notAfter") && exception.Is("malformed"))
        {
            var refusal = AcmeProblems.Describe(
                "The CA refused the order, which asks for a lifetime",
                exception.Error.Problems
            );
            var advice =
                $"Choose one that it gives, or remove the setting: {AcmeAdvice.EditIssuer(context.RenewalId, "--unset lifetime")}";
            throw new CertLifecycleException(exception.Error with { Message = $"{refusal} {advice}" });
        }
    }

    private static JsonObject ToJson(Identifier name) =>
        new() { ["type"] = name.Address is null ? "dns" : "ip", ["value"] = name.Value };

    // CAs refuse a "replaces" that they do not accept with any status from 400 to 500.
    private static bool MayBeAboutReplaces(CertLifecycleException exception) =>
        exception.GetStatus() is >= 400 and <= 500
        && exception.Error.Kind != ErrorKind.RateLimited
        && !exception.Is("badNonce")
        && !exception.Is("accountDoesNotExist");

    // By such a clock each new certificate has expired already, so it would be thrown away and ordered again.
    private async Task RefuseIfClockIsFarAheadAsync(AcmeDirectory directory, CancellationToken cancellationToken)
    {
        var mayGetOtherLifetime = context.Reason is RenewalReason.SettingsChanged or RenewalReason.Forced;
        if (context.Replaces is not { } current || mayGetOtherLifetime)
            return;

        var lifetime = current.NotAfter - current.NotBefore;
        if (directory.ClockError is not { } suspected || suspected < lifetime)
            return;

        // The directory may have come from a cache.
        if (await session.Connection.MeasureClockErrorAsync(cancellationToken) is { } error && error >= lifetime)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"This machine's clock is {error.TotalHours:0} hours ahead of the CA's, which is more than a certificate lasts. Nothing is ordered until the clock is set."
            );
        }
    }

    private async Task<AcmeReply> PostAsync(Uri url, JsonObject payload, CancellationToken cancellationToken)
    {
        try
        {
            return await session.PostAsync(url, payload, "the order", cancellationToken);
        }
        catch (CertLifecycleException exception) when (payload.ContainsKey("replaces") && MayBeAboutReplaces(exception))
        {
            logger.OrderingWithoutReplaces(
                context.RenewalId,
                AcmeProblems.Describe("The CA refused the order", exception.Error.Problems)
            );
            payload.Remove("replaces");
            return await session.PostAsync(url, payload, "the order", cancellationToken);
        }
    }
}
