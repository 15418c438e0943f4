namespace CertLifecycle.Cli;

/// <summary>Turns flags into an issuer step, which the engine then checks.</summary>
internal static class IssuerFlags
{
    /// <summary>The ACME directory that --profile or --directory names, if either is given.</summary>
    public static Uri? ReadDirectory(Arguments arguments)
    {
        if (arguments.Get(Flags.Profile) is { } profile)
            return HorizonDirectory(arguments, profile);
        if (arguments.Get(Flags.Directory) is not { } text)
            return null;

        return text.ToLowerInvariant() switch
        {
            "letsencrypt" => AcmeDirectories.LetsEncrypt,
            "letsencrypt-staging" => AcmeDirectories.LetsEncryptStaging,
            "google" => AcmeDirectories.GoogleTrustServices,
            "zerossl" => AcmeDirectories.ZeroSsl,
            _ when Uri.TryCreate(text, UriKind.Absolute, out var url) => url,
            _ => throw new UsageException($"{Flags.Directory} is no URL. {Flags.Directory.Help}"),
        };
    }

    /// <summary>
    /// Settings that no flag gives come from <paramref name="previous"/> if the CA is the same. Its account is kept
    /// too, unless --account names another.
    /// </summary>
    public static async Task<Step> ReadAcmeAsync(
        Arguments arguments,
        Step? previous,
        CancellationToken cancellationToken
    )
    {
        var directory = ReadDirectory(arguments);
        var email = arguments.Get(Flags.Account);

        // --profile implies consent, since the Horizon client never asks about terms.
        var acceptsTerms = arguments.Has(Flags.AcceptTos) || arguments.Has(Flags.Profile);

        return InheritAcmeSettings(previous, directory, email)
            .WithOptional("directory", directory?.OriginalString)
            .WithOptional("email", email)
            .WithSwitch("acceptTermsOfService", acceptsTerms)
            .WithOptional("eabKeyId", arguments.Get(Flags.EabKeyId))
            .WithOptional("eabKey", await arguments.StoredSecretAsync(Flags.EabKey, cancellationToken))
            .WithOptional("profile", arguments.Get(Flags.AcmeProfile))
            .WithOptional("preferredChain", arguments.Get(Flags.PreferredChain))
            .WithOptional("lifetime", arguments.Duration(Flags.Lifetime)?.TotalSeconds)
            .WithOptional("trustedRootsFile", arguments.FullPath(Flags.CaBundle));
    }

    /// <summary>Settings that no flag gives come from <paramref name="previous"/>, if that is a WebRA step.</summary>
    public static Step ReadWebRa(Arguments arguments, Step? previous)
    {
        var step = previous?.Type == "webra" ? previous : new Step("webra");
        return step.WithOptional("profile", arguments.Get(Flags.Profile))
            .WithOptional("commonName", arguments.Get(Flags.CommonName))
            .WithList("organizationalUnits", arguments.List(Flags.Ou))
            .WithList("emails", arguments.List(Flags.Emails))
            .WithOptional("msGuid", arguments.Get(Flags.MsGuid))
            .WithOptional("msSid", arguments.Get(Flags.MsSid))
            .WithOptional("owner", arguments.Get(Flags.Owner))
            .WithOptional("team", arguments.Get(Flags.Team))
            .WithOptional("contactEmail", arguments.Get(Flags.Contact))
            .WithList("labels", arguments.List(Flags.Labels))
            .WithOptional("trustedRootsFile", arguments.FullPath(Flags.CaBundle));
    }

    private static Uri HorizonDirectory(Arguments arguments, string profile)
    {
        if (arguments.Has(Flags.Directory))
        {
            throw new UsageException(
                $"{Flags.Profile} names a CA at Horizon, and so does {Flags.Directory}. "
                    + $"Give one; for a certificate profile use {Flags.AcmeProfile}."
            );
        }

        var address = Environment.GetEnvironmentVariable("HRZ_ENDPOINT")?.Trim();
        if (!Uri.TryCreate(address, UriKind.Absolute, out var endpoint))
        {
            throw new UsageException(
                $"{Flags.Profile} needs Horizon's address in the variable HRZ_ENDPOINT. "
                    + $"For another CA, give {Flags.Directory}."
            );
        }

        return AcmeDirectories.Horizon(endpoint, profile);
    }

    private static Step InheritAcmeSettings(Step? previous, Uri? directory, string? email)
    {
        if (previous?.Type != "acme" || !IsSameCa(previous, directory))
            return new Step("acme");
        if (IsSameAccount(previous, email))
            return previous;

        return previous.With("accountKey", null).With("accountName", null);
    }

    private static bool IsSameCa(Step previous, Uri? directory)
    {
        if (directory is null)
            return true;

        return Uri.TryCreate(previous.Json.String("directory"), UriKind.Absolute, out var previousDirectory)
            && previousDirectory == directory;
    }

    private static bool IsSameAccount(Step previous, string? email)
    {
        if (email is null)
            return true;
        if (previous.Json.String("email") is { } previousEmail)
            return email.Equals(previousEmail, StringComparison.OrdinalIgnoreCase);

        // An imported account may have a key and no email address.
        return previous.Json.String("accountKey") is not null;
    }
}
