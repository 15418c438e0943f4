namespace CertLifecycle.Acme;

/// <summary>Binds <see cref="AcmeOptions"/> from configuration, and checks them wherever they came from.</summary>
internal static class AcmeOptionsReader
{
    public static void Bind(StepSettings settings, AcmeOptions options)
    {
        options.Directory = AcmeSettings.ReadUrl(settings, "directory") ?? options.Directory;
        options.StagingDirectory = AcmeSettings.ReadUrl(settings, "stagingDirectory") ?? options.StagingDirectory;
        options.StagingEabKeyId = settings.GetString("stagingEabKeyId") ?? options.StagingEabKeyId;
        options.StagingEabKey = settings.GetString("stagingEabKey") ?? options.StagingEabKey;
        options.Pace = settings.GetBoolean("pace") ?? options.Pace;
        options.Email = settings.GetString("email") ?? options.Email;
        options.AccountName = settings.GetString("accountName") ?? options.AccountName;
        options.AcceptTermsOfService = settings.GetBoolean("acceptTermsOfService") ?? options.AcceptTermsOfService;
        options.TrustedRootsFile = settings.GetString("trustedRootsFile") ?? options.TrustedRootsFile;
        options.EabKeyId = settings.GetString("eabKeyId") ?? options.EabKeyId;
        options.EabKey = settings.GetString("eabKey") ?? options.EabKey;
        options.AccountKey = settings.GetString("accountKey") ?? options.AccountKey;
        options.Profile = settings.GetString("profile") ?? options.Profile;
        options.PreferredChain = settings.GetString("preferredChain") ?? options.PreferredChain;
        options.Lifetime = AcmeSettings.ReadLifetime(settings) ?? options.Lifetime;
        options.Proxy = settings.GetString("proxy") ?? options.Proxy;
        options.RequestTimeout = settings.GetTimeSpan("requestTimeout", TimeSpan.Zero, AcmeSettings.LongestTimeout)
            ?? options.RequestTimeout;
        options.PollTimeout = settings.GetTimeSpan("pollTimeout", TimeSpan.Zero, AcmeSettings.LongestTimeout)
            ?? options.PollTimeout;
        settings.WarnOfUnread();
    }

    /// <summary>Checks the options. They need no directory, since each renewal may name its own.</summary>
    public static void Check(AcmeOptions options, SettingsScope scope)
    {
        // A step with no settings of its own inherits every option, and reports what is wrong with them.
        var stepScope = new SettingsScope(scope.BaseDirectory, cipher: null);
        var emptyStep = new StepSettings(new Step(AcmeIssuer.Type).Json, "Acme", stepScope);
        _ = new AcmeSettings(emptyStep, options);

        if (options.Directory is null)
            stepScope.Problems.RemoveAll(problem => problem.StartsWith("Acme.directory", StringComparison.Ordinal));
        scope.Problems.AddRange(stepScope.Problems);
    }
}
